//! What release 0.1.0 (commit 40c749c) wrote still opens, and still builds.
//!
//! `released/projects.tar.gz` has what its `new` wrote for each template, with a lock file.
//! `released/images.tar.gz` has a manifest, its ELF files, the files that it built from them under
//! `built/`, and beside each what its `inspect --json` printed. Never regenerate either.

use serde_json::Value;

use crate::support::{Run, Sandbox, files_under, repository};

impl Sandbox {
    /// Unpacks here the project that the release wrote from `template`.
    pub fn add_released_project(&self, template: &str) {
        self.unpack("projects", &["--strip-components=2", &format!("./{template}")]);
    }

    fn unpack(&self, archive: &str, more: &[&str]) {
        let path = repository().join(format!("tests/repo/released/{archive}.tar.gz"));
        self.command("tar").arg("-xzf").arg(path).args(more).ran().ok();
    }
}

/// Later releases may add fields, and find more problems.
#[track_caller]
fn assert_keeps(old: &Value, new: &Value, place: &str) {
    match old {
        // The release left out four of the page tables that the loader gives the swapper.
        Value::Object(_) if old["what"] == "RAM at boot" && place.contains("baosec") => {
            assert_eq!(new["used"], old["used"].as_u64().unwrap() + 4 * 4096, "{place}");
            assert_eq!(new["available"], old["available"], "{place}");
        }
        Value::Object(fields) => {
            for (name, value) in fields {
                if !["tool", "problems"].contains(&name.as_str()) {
                    let kept = new.get(name).unwrap_or_else(|| panic!("{place} lost `{name}`"));
                    assert_keeps(value, kept, &format!("{place}.{name}"));
                }
            }
        }
        Value::Array(items) => {
            assert_eq!(Some(items.len()), new.as_array().map(Vec::len), "{place}");
            for (index, item) in items.iter().enumerate() {
                assert_keeps(item, &new[index], &format!("{place}.{index}"));
            }
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

#[test]
fn its_images_open_and_its_manifest_gives_the_same_files() {
    let sandbox = Sandbox::new();
    sandbox.unpack("images", &[]);
    sandbox.run("build --all --config-file images.toml --out-dir again").ok();
    let mut images = 0;
    for path in files_under(&sandbox.path("built")) {
        let name = path.strip_prefix(sandbox.path("")).unwrap().to_str().unwrap();
        let again = name.replacen("built", "again", 1);
        if name.ends_with("report.json") {
            assert_keeps(&sandbox.json(name), &sandbox.json(&again), name);
        } else if !name.ends_with(".json") {
            sandbox.assert_same(name, &again);
            sandbox.run(&format!("verify {name}")).ok();
            // Section names come from the old report, so this shows that it is read too.
            let summary = sandbox.run(&format!("inspect --json {name}")).ok().json();
            assert_keeps(&sandbox.json(&format!("{name}.inspect.json")), &summary, name);
            images += 1;
        }
    }
    assert_eq!(images, 14);
}

#[test]
fn its_projects_build_with_their_lock_files_and_keep_their_targets() {
    for (template, words, text, image, target) in [
        (
            "xous",
            "run --timeout 60",
            "all 2 programs passed",
            "dev",
            "riscv32imac-unknown-none-elf",
        ),
        ("riscv-linux", "build --all", "image `efi`", "rv32", "riscv32imac-unknown-none-elf"),
        ("riscv-linux", "run rv64 --timeout 60", "OpenSBI", "rv64", "riscv64imac-unknown-none-elf"),
        ("app", "build", "apps.uf2", "app", "riscv32imac-unknown-xous-elf"),
    ] {
        let sandbox = Sandbox::compiling();
        sandbox.add_released_project(template);
        let ran = sandbox.run(&format!("{words} --locked")).ok();
        if words.starts_with("run") {
            ran.prints(&[text])
        } else {
            ran.says(&[text])
        };
        let report = sandbox.json(&sandbox.output(&format!("{image}/report.json")));
        for input in report["inputs"].as_array().unwrap() {
            assert_eq!(input["target"], target, "{template}");
        }
    }
}
