//! Builds an image, then copies it to a Baochip's drive or hands it to its `flasher`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;

use xousimg::{Diagnostic, Result, Stage};
use xousimg_model::manifest::Image;
use xousimg_model::units::human_size;

use super::build::{Options, build, check_declaration};
use super::finished::Finished;
use super::placeholders;
use crate::child;
use crate::drive::{self, Drive, Label};
use crate::files::shown;
use crate::project::Project;
use crate::terminal::{Terminal, command_line, to_stderr};

const FLASHER_HELP: &str = "name the board's own tool: `flasher = [\"PROGRAM\", \"{image}\"]`";

#[derive(Clone, Debug)]
pub struct FlashOptions {
    pub build: Options,
    /// A directory that stands for the device's drive.
    pub to: Option<PathBuf>,
    /// The answer to the question about a developer key.
    pub yes: bool,
}

/// What takes an image to its device.
enum Route<'a> {
    Flasher(&'a [String]),
    Drive(Label),
}

/// Returns the status of the flasher, if there is one.
pub fn flash(
    project: &Project,
    image: &Image,
    options: &FlashOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    check_declaration(project, image, &options.build)?;
    let route = route(image, options)?;
    if let Route::Flasher(words) = route {
        terminal.report(&placeholders::unknown(image, "flasher", words));
    }
    let finished = build(project, &[image], &options.build, terminal)?.remove(0);
    match route {
        Route::Flasher(words) => run_flasher(&finished, words, options, terminal),
        Route::Drive(label) => {
            copy_to_drive(&finished, label, options, terminal).map(|()| ExitCode::SUCCESS)
        }
    }
}

/// Fails before anything is compiled, if nothing could flash `image`.
fn route<'a>(image: &'a Image, options: &FlashOptions) -> Result<Route<'a>> {
    let flasher = image.table.flasher.as_deref();
    if let Some(words) = flasher.filter(|_| options.to.is_none()) {
        return Ok(Route::Flasher(words));
    }
    let (key, cause, help) = if !image.preset().is_some_and(|board| board.uf2) {
        let help = if flasher.is_some() { "leave out `--to`" } else { FLASHER_HELP };
        ("board", "its board has no drive that takes UF2 files", help)
    } else if image.stage() == Some(Stage::Boot0) {
        ("stage", "no drive of the device can write boot0", FLASHER_HELP)
    } else if image.table.sign.is_none() {
        let help = "add `sign.key`; `cargo xousimg keygen FILE` makes a key";
        ("board", "it is not signed, and the device boots only signed files", help)
    } else if image.stage() == Some(Stage::Boot1) {
        return Ok(Route::Drive(Label::AltBoot1));
    } else {
        return Ok(Route::Drive(Label::Boot1));
    };
    let message = format!("cannot flash image `{}`: {cause}", image.name);
    Err(image.error("flash", key, message).help(help).into())
}

fn run_flasher(
    finished: &Finished,
    words: &[String],
    options: &FlashOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let image = &finished.image;
    let filled = placeholders::fill(finished, "flasher", words)?;
    if finished.board.scheme.is_some() && image.table.sign.is_none() {
        let message = format!("image `{}` is not signed", image.name);
        let warning = Diagnostic::warning("unsigned", message)
            .note("the device boots only signed files")
            .help("add `sign.key`, unless the flasher signs it");
        terminal.report(&warning.into());
    }
    confirm_developer_key(finished, options)?;
    let mut command = child::from_manifest(&image.path(""), &filled);
    terminal.status("Running", command_line(&command));
    let status = command.status().map_err(|error| {
        let message = format!("cannot run `{}`: {error}", words[0]);
        image.error("flash", "flasher", message).help("install it, or correct `flasher`")
    })?;
    if !status.success() {
        let message = format!("`{}` failed ({status})", words[0]);
        let error = Diagnostic::error("flash", message).help("see what it printed, above");
        terminal.report(&error.into());
    }
    Ok(child::exit_code(status))
}

/// Writes the bytes that the build verified, whatever another build has since put on disk.
fn copy_to_drive(
    finished: &Finished,
    label: Label,
    options: &FlashOptions,
    terminal: &Terminal,
) -> Result<()> {
    let name = &finished.image.name;
    if finished.files.uf2_files.is_empty() {
        let message = format!("cannot flash image `{name}`: it has no UF2 file");
        return Err(Diagnostic::error("flash", message).help(FLASHER_HELP).into());
    }
    let drive = match &options.to {
        Some(dir) => Drive::open(dir)?,
        None => drive::find(label)?,
    };
    if options.to.is_some() && label == Label::AltBoot1 {
        terminal
            .status("Note", "only the drive `ALTCHIP` writes boot1; `BAOCHIP` ignores the file");
    }
    confirm_developer_key(finished, options)?;
    for file in &finished.files.uf2_files {
        let size = human_size(file.bytes().len() as u64);
        terminal.status("Copying", format!("{} ({size})", file.name()));
        drive.write(file.name(), file.bytes())?;
    }
    terminal.status("Flashed", format!("image `{name}` to {}", shown(drive.dir())));
    Ok(())
}

fn confirm_developer_key(finished: &Finished, options: &FlashOptions) -> Result<()> {
    if options.yes || !finished.files.has_developer_key {
        return Ok(());
    }
    let cost = if finished.board.uf2 {
        "a Baochip that boots it erases its device secrets for good"
    } else {
        "anyone can sign with that key"
    };
    let fact = format!("image `{}` is signed with a developer key", finished.image.name);
    if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
        let message = format!("{fact}, and there is no terminal to ask on");
        let error = Diagnostic::error("developer-key", message).note(cost);
        return Err(error.help("give `--yes` to flash it all the same").into());
    }
    to_stderr(&format!("The {fact}: {cost}.\nFlash it? [y/N] "));
    let mut answer = String::new();
    let is_answered = io::stdin().read_line(&mut answer).is_ok();
    if is_answered && ["y", "yes"].contains(&answer.trim().to_ascii_lowercase().as_str()) {
        return Ok(());
    }
    let error = Diagnostic::error("developer-key", "nothing was flashed");
    Err(error.help("answer `y`, or sign with another key").into())
}
