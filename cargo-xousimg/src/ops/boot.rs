//! Gathers the files of one device, and boots them to learn whether they start.

use std::path::{Path, PathBuf};

use xousimg::device_image::{DeviceImage, FileRank};
use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::Image;
use xousimg_model::manifest::schema::Format;
use xousimg_model::units::counted;
use xousimg_session::{BARE_METAL, Ending, KERNEL_PID, Purpose};

use crate::artifacts::device::{self, Given};
use crate::artifacts::locate::{System, system_of};
use crate::artifacts::open::{ImageFile, RawCode};
use crate::build::Builder;
use crate::build::built_image::BuiltImage;
use crate::build::cli_overrides::Overrides;
use crate::emulator::measuring::Budget;
use crate::emulator::{self, Plan};
use crate::ui::terminal::Terminal;

/// What booting some files has shown.
pub enum BootCheck {
    Booted {
        copies_log_to_usb: bool,
    },
    /// The files need a device that is not emulated. The user has been warned.
    NoVerdict,
    Failed(Box<Diagnostic>),
}

/// The directory of the device's other files: from `flag`, or else from the image's `system`. If
/// that names an image, it is built.
pub fn system_dir(
    builder: &Builder<'_>,
    image: &Image,
    flag: Option<&Path>,
) -> Result<Option<PathBuf>> {
    let system = match system_of(builder.project, image, flag)? {
        None => return Ok(None),
        Some(System::Path(path)) => return Ok(Some(path)),
        Some(System::Image(system)) => system,
    };
    // The command line's programs and features are for the image that it names.
    let mut options = builder.options.clone();
    options.overrides = Overrides::default();
    let builder = Builder::new(builder.project, &options, builder.terminal)?;
    let system = builder.resolve(system)?;
    builder.warn_of_libraries(image, &system)?;
    Ok(Some(builder.build_one(system)?.files.dir))
}

/// The files of `built` that would be flashed, and what `system` adds to them. They are the bytes
/// that the build verified, whatever another build has since put on disk.
pub fn device_of(built: &BuiltImage, system: Option<&Path>) -> Result<DeviceImage> {
    let mut given = Vec::new();
    for output in &built.files.for_device {
        let mut file =
            ImageFile::with_bytes(&built.files.dir.join(output.name()), output.bytes().to_vec());
        file.set_stage(built.image.stage());
        given.push(Given { file, rank: FileRank::Named, raw_code: RawCode::ByName });
    }
    let own = device::choose(&given, built.image.table.dialect.unwrap_or_default())?;
    device::complete(own, system, Some(built.board.clone()))
}

/// Boots `device` until every program has started. `device` has boot code.
pub fn check_boot(device: DeviceImage, is_locked: bool, terminal: &Terminal) -> Result<BootCheck> {
    let board = device.board.name;
    terminal.status("Booting", format!("the files on an emulated {board}"));
    let ending = emulator::boot(
        &device,
        &Plan { purpose: Purpose::BootCheck, is_locked, ..Plan::default() },
        terminal,
    )?;
    let inconclusive: Vec<Diagnostic> = match &ending {
        Ending::Interrupted { .. } => {
            return Err(Diagnostic::error("interrupted", "the boot was interrupted").into());
        }
        Ending::Booted {
            stages, programs, inconclusive_failures, copies_log_to_usb, usb, ..
        } if inconclusive_failures.is_empty() => {
            for warning in ending.warnings() {
                terminal.report(&warning.into());
            }
            let mut started = stages.clone();
            started.extend((*programs > 0).then(|| counted(*programs, "program", "programs")));
            terminal.status("Booted", format!("{}, in the emulator", started.join(", then ")));
            if let Some(usb) = usb {
                terminal.status("USB", usb.to_string());
            }
            return Ok(BootCheck::Booted { copies_log_to_usb: *copies_log_to_usb });
        }
        Ending::Booted { inconclusive_failures, .. } => {
            inconclusive_failures.iter().filter_map(Ending::error).collect()
        }
        Ending::AfterNoAnswer { .. } => Vec::from_iter(ending.error()),
        Ending::Waiting(wait) if wait.device.device.is_some() => vec![wait.error()],
        _ => {
            return Ok(ending
                .error()
                .map_or(BootCheck::NoVerdict, |it| BootCheck::Failed(Box::new(it))));
        }
    };
    for problem in inconclusive {
        terminal.report_as_warning(problem);
    }
    let message = format!("the emulator cannot tell whether these files boot on a {board}");
    let warning = Diagnostic::warning("no-verdict", message)
        .note("the files need a peripheral that is not emulated, or a part that is not wired");
    terminal.report(&warning.into());
    Ok(BootCheck::NoVerdict)
}

/// The limits on a run of `built`.
pub fn budget_of(built: &BuiltImage) -> Budget {
    let programs = built.processes.iter().filter(|process| process.pid != KERNEL_PID);
    let mut names = Vec::from_iter(programs.map(|process| process.name.clone()));
    names.extend((built.image.format() == Format::Baremetal).then(|| BARE_METAL.to_owned()));
    Budget::of(&built.image, names)
}
