//! Takes verified UF2 files to a Baochip, by its drive or its serial port, and starts it if asked.

use std::path::PathBuf;
use std::process::ExitCode;

use xousimg::device_image::DeviceImage;
use xousimg::{Diagnostic, Hazard, Result, Role};
use xousimg_model::units::human_size;

use super::uf2_files::{self, Uf2File, Written, with_device_contents};
use super::{consent, over_serial, safety};
use crate::device::boot1::Boot1;
use crate::device::serial::{Port, PortOptions};
use crate::device::uf2_drive::{self, Drive, Label};
use crate::ops::monitor::{BoardPrograms, MonitorOptions, monitor};
use crate::os::files::shown;
use crate::os::signals::Signals;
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
    /// Writes nothing until the drive and the port have been found, and the user has consented.
    pub fn deliver(mut self, destination: &Destination, terminal: &Terminal) -> Result<ExitCode> {
        let is_serial = destination.is_serial();
        let drive = self.find_drive(destination, terminal)?;
        let greet = || Boot1::greet(Port::open(&destination.port)?);
        let mut boot1 = (is_serial || destination.monitor.is_some()).then(greet).transpose()?;
        self.write(drive.as_ref(), boot1.as_mut(), destination.yes, terminal)?;
        let (label, has_swap) = (self.label(), self.writes(Role::Swap));
        let (Some(boot1), Some(options)) = (boot1, &destination.monitor) else {
            say_how_to_start(label, has_swap && !is_serial, terminal);
            return Ok(ExitCode::SUCCESS);
        };
        let port = boot1.boot().inspect_err(|_| say_how_to_start(label, has_swap, terminal))?;
        monitor(port, BoardPrograms::of(&self.device), options, terminal)
    }

    /// Writes to `drive`, or else over `boot1`'s port, once the user has consented. Returns the
    /// files that it wrote.
    pub fn write(
        &mut self,
        drive: Option<&Drive>,
        mut boot1: Option<&mut Boot1>,
        yes: bool,
        terminal: &Terminal,
    ) -> Result<Vec<Uf2File>> {
        let files = uf2_files::of(&self.device)?;
        self.hazards.extend(safety::boot1_hazard(&self.device));
        if let Some(boot1) = &mut boot1 {
            safety::check_port(&self.device, boot1, &mut self.hazards, terminal)?;
        }
        consent::ask(&self.hazards, yes, terminal)?;

        if let Some(drive) = drive {
            // The board may have gone on to another stage while the user was asked.
            safety::check_drive(&self.device, drive)?;
            copy(&files, drive, terminal)?;
            terminal.status("Flashed", format!("{} to {}", self.subject, shown(drive.dir())));
        } else if let Some(boot1) = boot1 {
            over_serial::write(boot1, &files, terminal)?;
            terminal.status("Flashed", format!("{} to {}", self.subject, boot1.port().name));
        }
        Ok(files)
    }

    fn label(&self) -> Label {
        if self.writes(Role::Boot1) { Label::AltBoot1 } else { Label::Boot1 }
    }

    fn writes(&self, role: Role) -> bool {
        safety::written(&self.device).any(|file| file.role() == role)
    }

    /// `None` if the files go over the serial port.
    pub fn find_drive(
        &self,
        destination: &Destination,
        terminal: &Terminal,
    ) -> Result<Option<Drive>> {
        if destination.is_serial() {
            return Ok(None);
        }
        let Some(dir) = &destination.to else {
            safety::check_attached_drives(&self.device)?;
            return uf2_drive::find(self.label()).map(Some);
        };
        let drive = Drive::open(dir)?;
        let found = safety::check_drive(&self.device, &drive)?;
        if self.label() == Label::AltBoot1 && found.is_none() {
            let note = "only the drive `ALTCHIP` can write boot1; the drive `BAOCHIP` ignores a \
                        boot1 file";
            terminal.status("Note", note);
        }
        Ok(Some(drive))
    }
}

fn copy(files: &[Uf2File], drive: &Drive, terminal: &Terminal) -> Result<()> {
    let signals = Signals::catch()?;
    let mut written = vec![Written::Nothing; files.len()];
    let outcome =
        files.iter().zip(&mut written).try_for_each(|(Uf2File { name, bytes }, written)| {
            drive.check_ready(name, &signals)?;
            terminal.status("Copying", format!("{name} ({})", human_size(bytes.len() as u64)));
            *written = Written::Part;
            drive.write(name, bytes, &signals)?;
            *written = Written::All;
            Result::Ok(())
        });
    outcome.map_err(|problems| problems.map(|error| with_device_contents(error, files, &written)))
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
