//! Runs an image's `prepare` commands, which generate sources before Cargo compiles them.

use std::path::Path;
use std::process::Stdio;

use xousimg::{Diagnostic, Result};
use xousimg_model::build_script_env::IMAGE_VARIABLE;
use xousimg_model::manifest::{Image, ImagePart};

use crate::cargo::VERSION_VARIABLE;
use crate::os::{files, process};
use crate::project::sources::PrepareCommands;
use crate::ui::terminal::{Terminal, command_line};

const BOARD_VARIABLE: &str = "XOUSIMG_BOARD";
const PROGRAMS_VARIABLE: &str = "XOUSIMG_PROGRAMS";
/// The target directory of the build that is waiting for the command.
const WAITING_VARIABLE: &str = "XOUSIMG_PREPARING";

/// Runs the commands `of_source`, which the image inherits, and then the image's own.
pub fn run(
    image: &Image,
    of_source: Option<&PrepareCommands>,
    version: &str,
    target_dir: &Path,
    terminal: &Terminal,
) -> Result<()> {
    let mut programs = Vec::new();
    for entry in image.entries() {
        if !matches!(entry.part, ImagePart::Kernel | ImagePart::Loader) {
            programs.push(entry.name());
        }
    }
    let mut lines = Vec::new();
    if let Some(PrepareCommands { dir, lines: inherited }) = of_source {
        lines.extend(inherited.iter().map(|words| (dir.clone(), words, "inherits".to_owned())));
    }
    for (index, words) in image.table.prepare.iter().enumerate() {
        lines.push((image.path(""), words, format!("prepare.{index}")));
    }
    for (dir, words, key) in lines {
        let mut command = process::from_manifest(&dir, words);
        command
            .envs(&image.table.env)
            .env(IMAGE_VARIABLE, &image.name)
            .env(VERSION_VARIABLE, version)
            .env(BOARD_VARIABLE, image.preset().map_or("", |board| board.name))
            .env(PROGRAMS_VARIABLE, programs.join("\n"))
            .env(WAITING_VARIABLE, target_dir);
        // Our stdout is for data alone.
        command.stdin(Stdio::null()).stdout(std::io::stderr());
        let line = command_line(&command);
        terminal.status("Preparing", format!("image `{}`: {line}", image.name));
        let error = |message: String| image.error("prepare", &key, message);
        let status = command.status().map_err(|cause| {
            error(format!("cannot run {line}: {cause}")).help(
                "install the program, or give its path relative to the manifest's directory, such \
                 as `./script`",
            )
        })?;
        if !status.success() {
            let help = "see the command's output above; this image was not compiled or written";
            return Err(error(format!("{line} failed with {status}")).help(help).into());
        }
    }
    Ok(())
}

/// A build that `prepare` starts in the same target directory would wait for its parent for ever.
pub fn refuse_nested_build(target_dir: &Path) -> Result<()> {
    let waiting = files::path_variable(WAITING_VARIABLE);
    if waiting.is_none_or(|waiting| files::real(&waiting) != files::real(target_dir)) {
        return Ok(());
    }
    let message = "a `prepare` command cannot build in the target directory of its own image";
    Err(Diagnostic::error("prepare", message)
        .help("pass a different `--target-dir` in the `prepare` command")
        .into())
}
