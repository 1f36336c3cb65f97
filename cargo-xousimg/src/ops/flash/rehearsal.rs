//! Boots files in the emulator before they go to a device.

use xousimg::{Harm, Hazard, Result};

use crate::artifacts::contents::Contents;
use crate::ops::boot::{Trial, try_to_boot};
use crate::ui::terminal::Terminal;

/// A hazard for each file if they surely fail to boot. With no loader or no kernel among them,
/// the device has the rest, and nothing is known of it.
pub fn rehearse(contents: Contents, terminal: &Terminal) -> Result<Vec<Hazard>> {
    if !contents.has_loader_and_kernel() {
        return Ok(Vec::new());
    }
    let obstacle = if contents.board.emulated_as.is_none() {
        Some(format!("the emulator has no {} board", contents.board.name))
    } else if contents.lacks_swap_file() {
        Some("the device's swap file is not among the files".to_owned())
    } else {
        // A flasher may sign them.
        let unsigned = contents.files.iter().find(|file| !file.is_signed);
        unsigned.map(|file| format!("`{}` is not signed", file.name))
    };
    if let Some(obstacle) = obstacle {
        terminal.status("Note", format!("the files are not booted first, since {obstacle}"));
        return Ok(Vec::new());
    }
    let names: Vec<String> = contents.files.iter().map(|file| file.name.clone()).collect();
    let Trial::Failed(error) = try_to_boot(contents, terminal)? else { return Ok(Vec::new()) };
    terminal.report_as_warning(*error);
    Ok(names.into_iter().map(|file| Hazard { harm: Harm::FailsToBoot, file }).collect())
}
