//! Boots files in the emulator before they go to a device.

use xousimg::device_image::{DeviceFile, DeviceImage};
use xousimg::{Harm, Hazard, Result, Role};

use super::safety::{hazard, written};
use crate::ops::boot::{BootCheck, check_boot};
use crate::ui::terminal::Terminal;

/// A hazard for each file if they surely fail to boot. With no loader or no kernel among them,
/// the device has the rest, and nothing is known of it.
pub fn hazards(device: &DeviceImage, terminal: &Terminal) -> Result<Vec<Hazard>> {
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
            // A flasher may sign them.
            let unsigned = device.in_boot_order().find(|file| !file.is_signed());
            unsigned.map(|file| format!("`{}` is not signed", file.name()))
        }
    };
    if let Some(obstacle) = obstacle {
        terminal.status("Note", format!("the files are not booted first, since {obstacle}"));
        return Ok(Vec::new());
    }
    let BootCheck::Failed(error) = check_boot(device.clone(), terminal)? else {
        return Ok(Vec::new());
    };
    terminal.report_as_warning(*error);
    Ok(written(device).map(|file| hazard(Harm::FailsToBoot, file)).collect())
}
