//! Writes the image that the project's xtask makes as an ordinary table.

use std::collections::BTreeSet;
use std::path::Path;

use toml::Table;
use xousimg::Result;
use xousimg_model::manifest::Workspace;
use xousimg_model::manifest::schema::Format;
use xousimg_model::text::quoted_list;
use xshell::cmd;

use super::propose::ProposedImage;
use super::refusal;
use super::survey::ProjectSurvey;
use crate::cache::queries::QueryCache;
use crate::cargo::config::{ConfigFiles, TargetDir};
use crate::cargo::{self, CargoRunner, Packages};
use crate::os::{files, process};
use crate::project::xtask::in_place::InPlaceXtask;
use crate::project::xtask::record::XtaskRecording;
use crate::project::xtask::table::{ImageCalls, RecordedImage};
use crate::project::xtask::tool_values::DEFAULT_KEY;
use crate::ui::terminal::Terminal;

/// Every key that a recorded image may have, in the order in which people write them.
const KEYS: [&str; 14] = [
    "format",
    "board",
    "stage",
    "features",
    "kernel",
    "loader",
    "init",
    "xip",
    "swap",
    "ram",
    "svd",
    "csr-csv",
    "boot-flags",
    "sign",
];

pub fn propose(
    survey: &ProjectSurvey,
    args: &[String],
    format: Option<Format>,
    terminal: &Terminal,
) -> Result<ProposedImage> {
    let (root, cargo_toml) = (&survey.root, survey.root.join("Cargo.toml"));
    let file = survey.declaring_file.clone().unwrap_or(cargo_toml.clone());
    if !survey.is_cargo_project {
        return Err(refusal(
            "there is no Cargo project here, and so no xtask",
            "run this in the xtask's workspace",
        ));
    }
    if file.parent() != Some(root) {
        let message = "the xtask's paths start from the workspace's root, but its images are \
                       declared in a member";
        return Err(refusal(message, "move the images to `[workspace.metadata.xousimg]`"));
    }
    let (config, options) = (ConfigFiles::read(root, &[])?, cargo::CargoOptions::default());
    let target_dir = TargetDir::find(None, &config, root)?;
    target_dir.create()?;
    let runner = CargoRunner::new(&config, &options, terminal, QueryCache::default())?;
    let recording = InPlaceXtask::new(root, args, target_dir.xtask_dir()).run(&runner)?;
    let steps = ImageCalls::read(&recording)?;
    let packages =
        Packages::of(&runner, &Workspace::around(&cargo_toml)?, None, &steps.packages())?;
    let mut image = steps.image(format, &packages, root, &config)?;
    terminal.report(&image.warnings);
    add_signing_keys(&mut image);

    let mut keys = Vec::new();
    for key in KEYS {
        keys.extend(image.keys.get(key).map(|value| (key, written(value))));
    }
    Ok(ProposedImage {
        file,
        format: format.unwrap_or_default(),
        keys,
        helper_user: None,
        steps: left_to_do(root, &recording, &image),
        first_command: "build",
        hint: None,
    })
}

fn add_signing_keys(image: &mut RecordedImage) {
    for (dotted_key, path) in &image.key_files {
        let mut table = Some(&mut image.keys);
        let (tables, name) = dotted_key.rsplit_once('.').unwrap_or_default();
        for key in tables.split('.') {
            table =
                table.and_then(|it| it.entry(key).or_insert(Table::new().into()).as_table_mut());
        }
        let key = if Path::new(path) == Path::new(DEFAULT_KEY) { "dev" } else { path };
        table.map(|table| table.insert(name.to_owned(), key.into()));
    }
}

/// Formats `value` with a line for each program of a long list, and with each program's name first.
fn written(value: &toml::Value) -> toml_edit::Value {
    fn spread(value: &mut toml_edit::Value) {
        match value {
            toml_edit::Value::InlineTable(table) => {
                let is_later = |key: &str| !["package", "crate", "elf", "key"].contains(&key);
                table.sort_values_by(|one, _, other, _| is_later(one).cmp(&is_later(other)));
                table.fmt();
                table.iter_mut().for_each(|(_, inner)| spread(inner));
            }
            toml_edit::Value::Array(list) if list.to_string().len() > 80 => {
                for item in list.iter_mut() {
                    spread(item);
                    item.decor_mut().set_prefix("\n    ");
                }
                list.set_trailing_comma(true);
                list.set_trailing("\n");
            }
            _ => {}
        }
    }
    let mut value = value.to_string().parse().expect("a TOML value is written as TOML");
    spread(&mut value);
    value
}

/// Steps for the user, for the xtask's work that the table cannot express.
fn left_to_do(root: &Path, recording: &XtaskRecording, image: &RecordedImage) -> Vec<String> {
    let mut steps = Vec::new();
    let mut paths =
        BTreeSet::from_iter(recording.written.iter().map(|path| files::with_slashes(path)));
    // The xtask may leave a file alone that is up to date. A new clone would lack that file.
    let ignored = process::read(root, |shell| {
        cmd!(shell, "git ls-files --others --ignored --exclude-standard --directory")
    });
    paths.extend(
        ignored
            .iter()
            .flat_map(|it| it.lines())
            .filter(|it| it.ends_with(".rs"))
            .map(str::to_owned),
    );
    if !paths.is_empty() {
        let list = quoted_list(paths.iter().map(String::as_str));
        steps.push(format!(
            "the xtask writes {list}; commit its output, or write it from `prepare`"
        ));
    }
    for call in recording.calls.iter().filter(|call| call.was_passed_on) {
        let line = call.words.join(" ");
        steps.push(format!(
            "the xtask runs `{line}`; add that to `prepare` if the programs need it"
        ));
    }
    if image.takes_map_from_utralib {
        steps.push(
            "the memory map is now the board's; to keep that of `utralib`, list its files in `svd`"
                .to_owned(),
        );
    }
    if !image.other_apps.is_empty() {
        let list = quoted_list(image.other_apps.iter().map(String::as_str));
        steps.push(format!(
            "for the file with {list}, run `init` again with another `--name` and `--format \
             xous-app`"
        ));
    }
    steps
}
