//! Builds an image, then writes it to a Baochip or hands it to its `flasher`.

mod boot_check;
mod consent;
mod delivery;
mod finished_files;
mod over_serial;
mod safety;
mod uf2_files;

use std::process::ExitCode;

use xousimg::device_image::DeviceImage;
use xousimg::{Diagnostic, Hazard, Result, Role, Stage};
use xousimg_model::manifest::Image;

use self::delivery::Delivery;
pub use self::delivery::Destination;
pub use self::finished_files::{FlashFilesOptions, delivery_of_files, flash_files};
use super::monitor::{BoardPrograms, monitor};
use super::{boot, runner_args};
use crate::build::built_image::BuiltImage;
use crate::build::{BuildOptions, Builder};
use crate::device::boot1::Boot1;
use crate::device::serial::Port;
use crate::device::uf2_drive::Label;
use crate::os::process;
use crate::project::Project;
use crate::ui::terminal::{Terminal, command_line, stdout_of_child};

const FLASHER_HELP: &str =
    "set the board's own flashing tool: `flasher = [\"PROGRAM\", \"{image}\"]`";

#[derive(Clone, Debug)]
pub struct FlashOptions {
    pub build: BuildOptions,
    pub destination: Destination,
}

/// How an image gets to its device.
enum FlashMethod<'a> {
    Flasher(&'a [String]),
    /// boot1's drive or serial port.
    Boot1,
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
    let image = &resolved.image.clone();
    let method = choose_method(image, options)?;
    if let FlashMethod::Flasher(words) = method {
        terminal.report(&runner_args::unknown(image, "flasher", words));
    }
    let has_boot_files = image.format().uses("system");
    let system = if has_boot_files { boot::system_dir(&builder, image, None)? } else { None };
    let built = builder.build_one(resolved)?;
    let mut hazards = built.files.hazards.clone();
    let device = boot::device_of(&built, system.as_deref());
    // A flasher needs no device image, as for a Linux image or a board of the user's own.
    let is_needed = system.is_some() || has_boot_files && built.board.emulated_as.is_some();
    let device = if is_needed { Some(device?) } else { device.ok() };
    if let Some(device) = device.as_ref().filter(|device| device.board.scheme.is_some()) {
        hazards.extend(boot_check::hazards(device, &options.destination, terminal)?);
    }
    let destination = &options.destination;
    match (method, device) {
        (FlashMethod::Flasher(words), device) => {
            run_flasher(&built, words, device.as_ref(), hazards, destination, terminal)
        }
        (FlashMethod::Boot1, Some(device)) if built.files.uf2.is_some() => {
            let subject = format!("image `{}`", image.name);
            Delivery { subject, device, hazards }.deliver(destination, terminal)
        }
        (FlashMethod::Boot1, _) => {
            let message = format!("cannot flash image `{}`: it has no UF2 file", image.name);
            Err(Diagnostic::error("flash", message).help(FLASHER_HELP).into())
        }
    }
}

/// Fails before anything is compiled, if nothing could flash `image`.
fn choose_method<'a>(image: &'a Image, options: &FlashOptions) -> Result<FlashMethod<'a>> {
    let flasher = image.table.flasher.as_deref();
    let (destination, is_baochip) = (&options.destination, image.preset().is_some_and(|it| it.uf2));
    let port_is_only_monitored = !is_baochip && destination.monitor.is_some();
    let is_overridden =
        destination.to.is_some() || destination.is_serial() && !port_is_only_monitored;
    if let Some(words) = flasher.filter(|_| !is_overridden) {
        return Ok(FlashMethod::Flasher(words));
    }
    let (key, cause, help) = if !is_baochip {
        let help = if flasher.is_some() {
            "leave out `--to` and `--port` to use the image's `flasher`"
        } else {
            FLASHER_HELP
        };
        ("board", "its board has no USB drive that accepts UF2 files", help)
    } else if image.stage() == Some(Stage::Boot0) {
        ("stage", "boot0 cannot be written through the device's USB drive", FLASHER_HELP)
    } else if image.table.sign.is_none() {
        let help = "add `sign.key = \"dev\"`, the public developer key; `flash` then explains what \
                    that key does to the device, and asks for consent; a stock boot1 refuses a key \
                    from `keygen`";
        ("board", "it is not signed, and the device boots only signed files", help)
    } else {
        return Ok(FlashMethod::Boot1);
    };
    let message = format!("cannot flash image `{}`: {cause}", image.name);
    Err(image.error("flash", key, message).help(help).into())
}

fn run_flasher(
    built: &BuiltImage,
    words: &[String],
    device: Option<&DeviceImage>,
    mut hazards: Vec<Hazard>,
    destination: &Destination,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let image = &built.image;
    let filled = runner_args::fill(built, "flasher", words)?;
    if built.board.scheme.is_some() && image.table.sign.is_none() {
        let message = format!("image `{}` is not signed", image.name);
        let warning = Diagnostic::warning("unsigned", message)
            .note("the device boots only signed files")
            .help("add `sign.key`, unless the flasher signs the image");
        terminal.report(&warning.into());
    }
    if let Some(device) = device.filter(|device| device.board.uf2) {
        safety::check_attached_drives(device)?;
        hazards.extend(safety::boot1_hazard(device));
    }
    consent::ask(&hazards, destination.yes, terminal)?;
    let mut command = process::from_manifest(&image.path(""), &filled);
    terminal.status("Running", command_line(&command));
    let status = command.stdout(stdout_of_child()).status().map_err(|error| {
        let message = format!("cannot run `{}`: {error}", words[0]);
        image.error("flash", "flasher", message).help("install the program, or correct `flasher`")
    })?;
    if !status.success() {
        let message = format!("`{}` failed ({status})", words[0]);
        let error = Diagnostic::error("flash", message).help("see the flasher's output above");
        terminal.report(&error.into());
        return Ok(process::exit_code(status));
    }
    let is_in_boot1 = built.board.uf2 && image.stage() != Some(Stage::Boot0);
    let say_how_to_start = || {
        if is_in_boot1 {
            delivery::say_how_to_start(drive_label(image), has_swap(built), terminal);
        }
    };
    let Some(options) = &destination.monitor else {
        say_how_to_start();
        return Ok(ExitCode::SUCCESS);
    };
    let start = |port: Port| {
        // The flasher may have started the board.
        if is_in_boot1 && !port.is_running_xous() { Boot1::greet(port)?.boot() } else { Ok(port) }
    };
    let port = Port::open(&destination.port).and_then(start).inspect_err(|_| say_how_to_start())?;
    monitor(port, device.map(BoardPrograms::of).unwrap_or_default(), options, terminal)
}

fn drive_label(image: &Image) -> Label {
    if image.stage() == Some(Stage::Boot1) { Label::AltBoot1 } else { Label::Boot1 }
}

fn has_swap(built: &BuiltImage) -> bool {
    built.files.for_device.iter().any(|file| file.role() == Role::Swap)
}
