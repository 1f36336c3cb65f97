//! Builds an image, then copies it to a Baochip's drive or hands it to its `flasher`.

mod consent;
mod finished_files;
mod rehearsal;
mod to_drive;

use std::path::PathBuf;
use std::process::ExitCode;

use xousimg::{Diagnostic, Result, Role, Stage};
use xousimg_model::manifest::Image;
use xousimg_model::manifest::schema::Format;

pub use self::finished_files::{FlashFilesOptions, flash_files};
use self::to_drive::{Delivery, Uf2File};
use super::{boot, runner_args};
use crate::build::built_image::BuiltImage;
use crate::build::{Builder, Options};
use crate::device::uf2_drive::Label;
use crate::os::process;
use crate::project::Project;
use crate::ui::terminal::{Terminal, command_line};

const FLASHER_HELP: &str = "name the board's own tool: `flasher = [\"PROGRAM\", \"{image}\"]`";

#[derive(Clone, Debug)]
pub struct FlashOptions {
    pub build: Options,
    /// A directory that stands for the device's drive.
    pub to: Option<PathBuf>,
    /// Consent to whatever the files do to the device.
    pub yes: bool,
}

/// What takes an image to its device.
enum Route<'a> {
    Flasher(&'a [String]),
    Drive,
}

/// Returns the status of the flasher, if there is one.
pub fn flash(
    project: &Project,
    image: &Image,
    options: &FlashOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let builder = Builder::new(project, &options.build, terminal)?;
    let resolved = builder.resolve(image)?;
    let route = route(image, options)?;
    if let Route::Flasher(words) = route {
        terminal.report(&runner_args::unknown(image, "flasher", words));
    }
    let is_xous = matches!(image.format(), Format::Xous | Format::XousApp);
    let system = if is_xous { boot::system_dir(&builder, image, None)? } else { None };
    let mut built = builder.build_one(resolved)?;
    if system.is_some() || built.files.loader.is_some() && built.board.scheme.is_some() {
        let failures = rehearsal::rehearse(boot::contents_of(&built, system)?, terminal)?;
        built.files.hazards.extend(failures);
    }
    match route {
        Route::Flasher(words) => run_flasher(&built, words, options, terminal),
        Route::Drive => copy_to_drive(&built, options, terminal).map(|()| ExitCode::SUCCESS),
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
        let help = "add `sign.key = \"dev\"`, the public developer key; `flash` then says what \
                    that does to the device, and asks. A key from `keygen` does not boot on a \
                    stock boot1";
        ("board", "it is not signed, and the device boots only signed files", help)
    } else {
        return Ok(Route::Drive);
    };
    let message = format!("cannot flash image `{}`: {cause}", image.name);
    Err(image.error("flash", key, message).help(help).into())
}

fn run_flasher(
    built: &BuiltImage,
    words: &[String],
    options: &FlashOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let image = &built.image;
    let filled = runner_args::fill(built, "flasher", words)?;
    if built.board.scheme.is_some() && image.table.sign.is_none() {
        let message = format!("image `{}` is not signed", image.name);
        let warning = Diagnostic::warning("unsigned", message)
            .note("the device boots only signed files")
            .help("add `sign.key`, unless the flasher signs it");
        terminal.report(&warning.into());
    }
    consent::ask(&built.files.hazards, options.yes, terminal)?;
    let mut command = process::from_manifest(&image.path(""), &filled);
    terminal.status("Running", command_line(&command));
    let status = command.status().map_err(|error| {
        let message = format!("cannot run `{}`: {error}", words[0]);
        image.error("flash", "flasher", message).help("install it, or correct `flasher`")
    })?;
    if !status.success() {
        let message = format!("`{}` failed ({status})", words[0]);
        let error = Diagnostic::error("flash", message).help("see what it printed, above");
        terminal.report(&error.into());
    } else if built.board.uf2 && image.stage() != Some(Stage::Boot0) {
        to_drive::say_how_to_start(drive_label(image), has_swap(built), terminal);
    }
    Ok(process::exit_code(status))
}

/// Writes the bytes that the build verified, whatever another build has since put on disk.
fn copy_to_drive(built: &BuiltImage, options: &FlashOptions, terminal: &Terminal) -> Result<()> {
    let name = &built.image.name;
    if built.files.uf2_files.is_empty() {
        let message = format!("cannot flash image `{name}`: it has no UF2 file");
        return Err(Diagnostic::error("flash", message).help(FLASHER_HELP).into());
    }
    let mut files = Vec::new();
    for file in &built.files.uf2_files {
        files.push(Uf2File { name: file.name().to_owned(), bytes: file.bytes().into() });
    }
    let delivery = Delivery {
        subject: format!("image `{name}`"),
        files,
        label: drive_label(&built.image),
        has_swap: has_swap(built),
        hazards: &built.files.hazards,
    };
    delivery.copy(options.to.as_deref(), options.yes, terminal)
}

fn drive_label(image: &Image) -> Label {
    if image.stage() == Some(Stage::Boot1) { Label::AltBoot1 } else { Label::Boot1 }
}

fn has_swap(built: &BuiltImage) -> bool {
    built.files.uf2_files.iter().any(|file| file.role() == Role::Swap)
}
