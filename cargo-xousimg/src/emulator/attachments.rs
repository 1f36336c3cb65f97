//! The flags that attach something to an emulated board, besides its console.

use std::path::PathBuf;

use xousimg::Result;
use xousimg_emulator::{Button, PartSpec, Pin};
use xousimg_session::Step;

use super::measuring::Outputs;
use super::script_file::ScriptFile;
use super::state_file::StateFile;
use super::{png_file, snapshot_file};
use crate::os::files;

pub const FIDO_PORT: u16 = 8111;
/// Where the `usbip` command looks.
pub const USBIP_PORT: u16 = 3240;

#[derive(Clone, Debug, Default)]
pub struct Attachments {
    /// Gets the screen as it is when the run ends.
    pub screenshot: Option<PathBuf>,
    /// Whether the screen is drawn on the terminal.
    pub shows_screen: bool,
    /// The steps of `--press`. A script takes their place.
    pub pressed: Vec<Step>,
    pub script: Option<ScriptFile>,
    /// Whether `expect-screen` writes its file.
    pub blesses: bool,
    /// A key that is down at power-on.
    pub held: Option<Button>,
    pub parts: Vec<PartSpec>,
    /// The pins whose changes are printed. An empty list is all.
    pub logged_pins: Option<Vec<Pin>>,
    /// Gets every change of those pins, or else of all.
    pub waveform: Option<PathBuf>,
    /// Keeps the flash from one run to the next.
    pub state: Option<PathBuf>,
    /// Gets the whole machine when the run ends.
    pub snapshot: Option<PathBuf>,
    pub serial: Option<Serial>,
    pub usb: Option<Usb>,
    /// The TCP port on which a client gives steps.
    pub control_port: Option<u16>,
    /// The TCP port of the web page.
    pub web_port: Option<u16>,
    pub measures: Outputs,
}

/// Options of `--usb`, which plugs the cable in. Each port is a TCP port of this machine.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usb {
    pub fido_port: Option<u16>,
    pub usbip_port: Option<u16>,
}

/// Options of `--serial`, which puts the console on a pseudo-terminal.
#[derive(Clone, Debug)]
pub struct Serial {
    /// Where to put a symbolic link to the pseudo-terminal.
    pub link: Option<PathBuf>,
}

impl Attachments {
    pub fn steps(&self) -> &[Step] {
        self.script.as_ref().map_or(&self.pressed, |script| &script.steps)
    }

    /// One of the flags that were given.
    pub fn any_flag(&self) -> Option<&'static str> {
        let flags = [
            (self.screenshot.is_some(), "--screenshot"),
            (self.shows_screen, "--screen"),
            (!self.pressed.is_empty(), "--press"),
            (self.script.is_some(), "--script"),
            (self.held.is_some(), "--hold"),
            (!self.parts.is_empty(), "--part"),
            (self.logged_pins.is_some(), "--pins"),
            (self.waveform.is_some(), "--vcd"),
            (self.state.is_some(), "--state"),
            (self.snapshot.is_some(), "--snapshot"),
            (self.serial.is_some(), "--serial"),
            (self.usb.is_some_and(|usb| usb.fido_port.is_some()), "--fido"),
            (self.usb.is_some_and(|usb| usb.usbip_port.is_some()), "--usbip"),
            (self.usb.is_some(), "--usb"),
            (self.control_port.is_some(), "--control"),
            (self.web_port.is_some(), "--web"),
        ];
        flags
            .into_iter()
            .find_map(|(is_given, flag)| is_given.then_some(flag))
            .or(self.measures.any_flag())
    }

    /// Locks the state file, and fails now for a file that could not be written later in the run.
    pub(super) fn claim_files(&self) -> Result<Option<StateFile>> {
        let in_script =
            self.steps().iter().filter_map(|it| png_file::path_written_by(it, self.blesses));
        let named = [
            ("--state", &self.state),
            ("--snapshot", &self.snapshot),
            ("--screenshot", &self.screenshot),
            ("--vcd", &self.waveform),
        ];
        let named = named.into_iter().filter_map(|(flag, path)| Some((flag, path.as_deref()?)));
        files::check_distinct(named.chain(self.measures.files()))?;
        self.measures.check()?;
        self.snapshot.as_deref().map_or(Ok(()), snapshot_file::check_path)?;
        in_script
            .chain(self.screenshot.as_deref())
            .chain(self.waveform.as_deref())
            .try_for_each(files::check_writable)?;
        self.state.as_deref().map(StateFile::lock).transpose()
    }
}
