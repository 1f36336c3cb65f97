//! Copies verified UF2 files to a Baochip's drive.

use std::borrow::Cow;
use std::path::Path;

use xousimg::{Diagnostic, Hazard, Result};
use xousimg_model::units::human_size;

use super::consent;
use crate::device::uf2_drive::{self, Drive, Label};
use crate::os::files::shown;
use crate::ui::terminal::Terminal;

/// A file's name on the drive, and the bytes that were verified.
pub struct Uf2File<'a> {
    pub name: String,
    pub bytes: Cow<'a, [u8]>,
}

/// The files for one device, in the order of their addresses, which is how they boot.
pub struct Delivery<'a> {
    /// "image `dev`", or the names of the files.
    pub subject: String,
    pub files: Vec<Uf2File<'a>>,
    pub label: Label,
    pub has_swap: bool,
    pub hazards: &'a [Hazard],
}

impl Delivery<'_> {
    /// `to` stands for the device's drive, and `yes` for the user's consent.
    pub fn copy(&self, to: Option<&Path>, yes: bool, terminal: &Terminal) -> Result<()> {
        let drive = match to {
            Some(dir) => Drive::open(dir)?,
            None => uf2_drive::find(self.label)?,
        };
        if to.is_some() && self.label == Label::AltBoot1 {
            let note = "only the drive `ALTCHIP` writes boot1; `BAOCHIP` ignores the file";
            terminal.status("Note", note);
        }
        consent::ask(self.hazards, yes, terminal)?;
        for Uf2File { name, bytes } in &self.files {
            terminal.status("Copying", format!("{name} ({})", human_size(bytes.len() as u64)));
            drive.write(name, bytes)?;
        }
        terminal.status("Flashed", format!("{} to {}", self.subject, shown(drive.dir())));
        say_how_to_start(self.label, self.has_swap, terminal);
        Ok(())
    }
}

/// The device stays in the boot stage that took the files.
pub fn say_how_to_start(label: Label, has_swap: bool, terminal: &Terminal) {
    let how = match label {
        Label::Boot1 => {
            "to start the device, press PROG (on a badge, any button) or type `boot` on its console"
        }
        Label::AltBoot1 => "press RESET to start the new boot1",
    };
    terminal.status("Next", how);
    if has_swap {
        let message = "do not press RESET or unplug the device before you have started it";
        let warning = Diagnostic::warning("swap-pending", message)
            .note("boot1 keeps the end of the swap file in RAM until then, and would lose it")
            .help(how);
        terminal.report(&warning.into());
    }
}
