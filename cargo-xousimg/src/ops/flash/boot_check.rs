//! Boots files in the emulator before they go to a device.

use xousimg::device_image::{DeviceFile, DeviceImage};
use xousimg::{Diagnostic, Harm, Hazard, Result, Role};

use super::delivery::Destination;
use super::safety::{hazard, written};
use crate::ops::boot::{BootCheck, check_boot};
use crate::ui::terminal::Terminal;

/// A hazard for each file, if the files surely fail to boot. With no loader or no kernel among
/// them, they cannot be checked: the rest is on the device, and is not known.
pub fn hazards(
    device: &DeviceImage,
    destination: &Destination,
    terminal: &Terminal,
) -> Result<Vec<Hazard>> {
    let obstacle = match device.missing_file() {
        Some(Role::Swap) => Some("the device's swap file is not among the files".to_owned()),
        Some(_) => return Ok(Vec::new()),
        None if device.board.emulated_as.is_none() => {
            Some(format!("the emulator has no {} board", device.board.name))
        }
        None if device.boot_code().next().is_some_and(DeviceFile::is_alt_boot1) => {
            Some("an alt-boot1 may use data of the device's boot1".to_owned())
        }
        None => {
            // A flasher may sign the files.
            let unsigned = device.in_boot_order().find(|file| !file.is_signed());
            unsigned.map(|file| format!("`{}` is not signed", file.name()))
        }
    };
    if let Some(obstacle) = obstacle {
        terminal.status("Note", format!("the files are not booted first, since {obstacle}"));
        return Ok(Vec::new());
    }
    match check_boot(device.clone(), false, terminal)? {
        BootCheck::Failed(error) => {
            terminal.report_as_warning(*error);
            return Ok(written(device).map(|file| hazard(Harm::FailsToBoot, file)).collect());
        }
        BootCheck::Booted { copies_log_to_usb: false }
            if destination.monitor.is_some() && device.board.uf2 && device.kernel().is_some() =>
        {
            terminal.report(&nothing_on_usb().into());
        }
        BootCheck::Booted { .. } | BootCheck::NoVerdict => {}
    }
    Ok(Vec::new())
}

fn nothing_on_usb() -> Diagnostic {
    Diagnostic::warning("silent-usb", "what the programs print will not reach the board's USB port")
        .note("in the emulator, no program asked the log server to copy its output to USB")
        .note("a serial adapter on pin PB14 shows the output regardless")
        .help(
            "do as `copy_log_to_usb` does, in the project that `cargo xousimg new --template app` \
             writes",
        )
}
