//! Takes verified UF2 files to a Baochip, by its drive or its serial port, and starts it if asked.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use xousimg::device_image::{DeviceImage, Rank};
use xousimg::{Diagnostic, Hazard, Result, Role};
use xousimg_model::units::human_size;

use super::uf2_files::{self, Uf2File};
use super::{consent, over_serial};
use crate::device::boot1::Boot1;
use crate::device::serial::{Port, PortOptions};
use crate::device::uf2_drive::{self, Drive, Label};
use crate::ops::monitor::{MonitorOptions, Programs, monitor};
use crate::os::files::shown;
use crate::ui::terminal::Terminal;

/// Where files go, and what follows.
#[derive(Clone, Debug)]
pub struct Destination {
    /// A directory that stands for the device's drive.
    pub to: Option<PathBuf>,
    pub port: PortOptions,
    /// Set if the device is to be started, and its console shown.
    pub monitor: Option<MonitorOptions>,
    /// Consent to whatever the files do to the device.
    pub yes: bool,
}

impl Destination {
    /// Whether the files themselves go over the serial port.
    pub fn is_serial(&self) -> bool {
        self.port.name.is_some() && self.to.is_none()
    }
}

/// The files for one device.
pub struct Delivery {
    /// "image `dev`", or the names of the files.
    pub subject: String,
    pub device: DeviceImage,
    pub hazards: Vec<Hazard>,
}

impl Delivery {
    pub fn label(&self) -> Label {
        if self.writes(Role::Boot1) { Label::AltBoot1 } else { Label::Boot1 }
    }

    pub fn writes(&self, role: Role) -> bool {
        self.device.file(role).is_some_and(|file| file.source.rank != Rank::InSystem)
    }

    /// Nothing is written until all that is needed has been found.
    pub fn deliver(self, destination: &Destination, terminal: &Terminal) -> Result<ExitCode> {
        let files = uf2_files::of(&self.device)?;
        let greet = || Boot1::greet(Port::open(&destination.port)?);
        let boot1 = if destination.is_serial() {
            let mut boot1 = greet()?;
            consent::ask(&self.hazards, destination.yes, terminal)?;
            over_serial::write(&mut boot1, &files, terminal)?;
            terminal.status("Flashed", format!("{} to {}", self.subject, boot1.port_name()));
            Some(boot1)
        } else {
            let drive = self.find_drive(destination.to.as_deref(), terminal)?;
            let boot1 = destination.monitor.as_ref().map(|_| greet()).transpose()?;
            consent::ask(&self.hazards, destination.yes, terminal)?;
            self.copy(&files, &drive, terminal)?;
            boot1
        };
        let (Some(boot1), Some(options)) = (boot1, &destination.monitor) else {
            say_how_to_start(
                self.label(),
                self.writes(Role::Swap) && !destination.is_serial(),
                terminal,
            );
            return Ok(ExitCode::SUCCESS);
        };
        let port = boot1
            .boot()
            .inspect_err(|_| say_how_to_start(self.label(), self.writes(Role::Swap), terminal))?;
        monitor(port, Programs::of(&self.device), options, terminal)
    }

    fn find_drive(&self, to: Option<&Path>, terminal: &Terminal) -> Result<Drive> {
        let Some(dir) = to else { return uf2_drive::find(self.label()) };
        if self.label() == Label::AltBoot1 {
            let note = "only the drive `ALTCHIP` can write boot1; the drive `BAOCHIP` ignores a \
                        boot1 file";
            terminal.status("Note", note);
        }
        Drive::open(dir)
    }

    fn copy(&self, files: &[Uf2File], drive: &Drive, terminal: &Terminal) -> Result<()> {
        for Uf2File { name, bytes } in files {
            terminal.status("Copying", format!("{name} ({})", human_size(bytes.len() as u64)));
            drive.write(name, bytes)?;
        }
        terminal.status("Flashed", format!("{} to {}", self.subject, shown(drive.dir())));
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
            .note(
                "boot1 keeps the end of the swap file in RAM until you start the device, and a \
                 reset would lose that data",
            )
            .help(how);
        terminal.report(&warning.into());
    }
}
