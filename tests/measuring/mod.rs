//! `--memory`, `--flamegraph`, `--coverage` and `--trace`, on programs whose answers are known.

mod boot_code;
mod commands;
mod machine;
mod processes;
mod trace;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde_json::Value;

use crate::support::{Ran, Run, Sandbox, lasting_dir, marked_line};

const SOURCE: &str = include_str!("subject.rs");
const MANIFEST: &str = "[package]\nname = 'subject'\nedition = '2024'\n[workspace]\n\
    [profile.release]\nopt-level = 2\ndebug = 'line-tables-only'\n\
    [package.metadata.xousimg.images.x]\nformat = 'xous-app'\nboard = 'dabao'\nxip = ['subject']\n";

/// The project of `subject.rs`, built once. It lasts, since the figures name its source file.
fn project() -> &'static Path {
    static DIR: OnceLock<PathBuf> = OnceLock::new();
    DIR.get_or_init(|| {
        let dir = lasting_dir("measured project");
        std::fs::create_dir_all(dir.join("src")).unwrap();
        for (name, text) in [("Cargo.toml", MANIFEST), ("src/main.rs", SOURCE)] {
            if std::fs::read(dir.join(name)).ok().as_deref() != Some(text.as_bytes()) {
                std::fs::write(dir.join(name), text).unwrap();
            }
        }
        Sandbox::new().tool("build --target-dir target").current_dir(&dir).ran().ok();
        dir
    })
}

/// Runs `job` of the subject. Each of `outputs` is a flag, and a file in the sandbox.
fn exec(sandbox: &Sandbox, flags: &str, outputs: &[(&str, &str)], job: &str) -> Ran {
    let mut command = sandbox.tool(&format!("exec --timeout 120 {flags}"));
    for (flag, name) in outputs {
        command.arg(format!("{flag}={}", sandbox.path(name).display()));
    }
    command
        .args(["target/riscv32imac-unknown-xous-elf/release/subject", job])
        .current_dir(project())
        .ran()
}

fn place_of(mark: &str) -> String {
    format!("src/main.rs:{}", marked_line(SOURCE, mark))
}

#[track_caller]
fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    let found = list.as_array().unwrap().iter().find(|item| item["name"] == name);
    found.unwrap_or_else(|| panic!("no `{name}` in {list}"))
}

/// The instructions of each frame of a flame graph, added up by name.
fn flames(sandbox: &Sandbox, name: &str) -> BTreeMap<String, f64> {
    let text = String::from_utf8(sandbox.read(name)).unwrap();
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let svg = roxmltree::Document::parse_with_options(&text, options).unwrap();
    let mut flames = BTreeMap::new();
    for title in svg.descendants().filter(|node| node.has_tag_name("title")) {
        let (name, figures) = title.text().unwrap().rsplit_once(" (").unwrap();
        let count = figures.split_once(" instructions").unwrap().0.replace(',', "");
        *flames.entry(name.to_owned()).or_default() += count.parse::<f64>().unwrap();
    }
    flames
}

/// The count of each line, by the name of its file.
fn lcov(sandbox: &Sandbox, name: &str) -> BTreeMap<String, BTreeMap<usize, u64>> {
    let mut files = BTreeMap::new();
    for record in String::from_utf8(sandbox.read(name)).unwrap().split_terminator("end_of_record\n")
    {
        let path = Path::new(record.lines().next().unwrap().strip_prefix("SF:").unwrap());
        let counts = record.lines().filter_map(|line| line.strip_prefix("DA:")?.split_once(','));
        let counts = counts.map(|(line, count)| (line.parse().unwrap(), count.parse().unwrap()));
        files.insert(path.file_name().unwrap().to_str().unwrap().to_owned(), counts.collect());
    }
    files
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() <= tolerance, "{found}, and not {expected}");
}
