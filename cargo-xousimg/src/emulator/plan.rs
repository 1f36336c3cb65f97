//! The command line's options for one run.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use xousimg::Result;
use xousimg_session::{Attendant, Controls, Probes, Purpose, Strictness, UsbUse, step_subject};

use super::attachments::{Attachments, Usb};
use super::measuring::Measuring;
use super::png_file;
use super::script_file::Header;

#[derive(Default)]
pub struct Plan {
    pub purpose: Purpose,
    /// The run succeeds once the console shows this.
    pub until: Option<String>,
    /// Ignored while a debugger holds the start.
    pub timeout: Option<Duration>,
    pub gdb: Option<Gdb>,
    /// Chooses the random numbers, and when threads are preempted.
    pub seed: Option<u64>,
    /// Whether the board is a Baochip after `lockdown`.
    pub is_locked: bool,
    pub qemu_args: Vec<OsString>,
    pub attachments: Attachments,
    pub measuring: Measuring,
    /// The only directory whose files a socket may name. An empty path is the current one.
    pub project_dir: PathBuf,
    /// The header of a scenario that boots the same board. `None` if no scenario could.
    pub header: Option<Header>,
}

/// Options of `--gdb`.
#[derive(Clone, Debug)]
pub struct Gdb {
    /// A name or PID. The default is code that has crashed, or else the last program, which in
    /// `exec` is the program under test.
    pub process: Option<String>,
}

impl Plan {
    /// Reads the pictures that the steps name.
    pub fn controls(&self) -> Result<Controls> {
        let (attachments, mut pictures) = (&self.attachments, BTreeMap::new());
        for (index, step) in attachments.steps().iter().enumerate() {
            let Some(path) = step.path().filter(|&path| !pictures.contains_key(path)) else {
                continue;
            };
            let picture = png_file::read_for(step, attachments.blesses)
                .map_err(|problems| problems.map(|it| it.about(step_subject(index))))?;
            pictures.extend(picture.map(|picture| (path.to_owned(), picture)));
        }
        let listed = attachments.logged_pins.as_ref().filter(|pins| !pins.is_empty());
        let probes = Probes {
            pins: listed.map(|pins| pins.iter().copied().collect()),
            logs: attachments.logged_pins.is_some(),
            records: attachments.waveform.is_some(),
        };
        Ok(Controls {
            until: self.until.clone(),
            steps: attachments.steps().to_vec(),
            strictness: match attachments.script {
                Some(_) => Strictness::Strict,
                None => Strictness::Lenient,
            },
            has_client: attachments.control_port.is_some(),
            has_page: attachments.web_port.is_some(),
            held: attachments.held,
            attendant: self.attendant(),
            saves_screen: attachments.screenshot.is_some(),
            shows_board: attachments.shows_screen,
            usb: self.usb_use(),
            parts: attachments.parts.clone(),
            probes,
            measures: self.measuring.measures(),
            pictures,
        })
    }

    /// Whether a person or another program follows the run as it goes.
    pub(super) fn is_live(&self) -> bool {
        self.attendant().is_live() || self.usb_use() == UsbUse::Shared
    }

    fn usb_use(&self) -> UsbUse {
        match self.attachments.usb {
            None => UsbUse::None,
            Some(Usb { fido_port: None, usbip_port: None }) => UsbUse::Console,
            Some(_) => UsbUse::Shared,
        }
    }

    pub(super) fn attendant(&self) -> Attendant {
        if self.attachments.serial.is_some() {
            Attendant::SerialPort
        } else if self.attachments.shows_screen || self.attachments.web_port.is_some() {
            Attendant::Screen
        } else if self.reads_stdin() && io::stdin().is_terminal() {
            Attendant::Terminal
        } else {
            Attendant::Nobody
        }
    }

    pub(super) fn reads_stdin(&self) -> bool {
        let Attachments { serial, shows_screen, script, control_port, web_port, .. } =
            &self.attachments;
        let has_other_source = serial.is_some()
            || *shows_screen
            || script.is_some()
            || control_port.or(*web_port).is_some();
        matches!(self.purpose, Purpose::Console) && !has_other_source
    }
}
