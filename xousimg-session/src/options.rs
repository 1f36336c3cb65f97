//! How a run starts, and what it is for.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use xousimg_emulator::{Button, Measures, PartSpec, Physical, Picture, PinSet, Subject};

use crate::steps::{Step, Strictness};

#[derive(Clone, Default)]
pub struct SessionOptions {
    pub purpose: Purpose,
    /// Chooses the random numbers, and when threads are preempted.
    pub seed: Option<u64>,
    /// Whether the board is a Baochip after `lockdown`.
    pub is_locked: bool,
    /// Overrides the board's own rate.
    pub instructions_per_second: Option<u64>,
    /// The time of day, since 1970. Programs get it only if the kernel has no loader.
    pub unix_time: Duration,
    /// Pages that the flash holds before the device's files are written over it.
    pub flash: Vec<(Physical, Vec<u8>)>,
    pub controls: Controls,
}

#[derive(Clone, Default)]
pub enum Purpose {
    /// The console is the user's, and the run lasts while anything can happen.
    #[default]
    Console,
    /// The run lasts as long as one program.
    Program(Subject),
    /// The run lasts until every program has started, and prints nothing.
    BootCheck,
}

/// The steps, attachments and goal of a run.
#[derive(Clone, Debug, Default)]
pub struct Controls {
    /// The run succeeds once the console shows this text, which is not empty.
    pub until: Option<String>,
    pub steps: Vec<Step>,
    pub strictness: Strictness,
    /// Whether a client gives more steps after `steps`, and ends the run.
    pub has_client: bool,
    /// Whether a person has the board in a browser, where they may do anything, and record it.
    pub has_page: bool,
    /// A key that is down from the start.
    pub held: Option<Button>,
    pub attendant: Attendant,
    /// Whether the front end saves the screen at the end.
    pub saves_screen: bool,
    /// Whether the front end shows the screen and the LEDs as the run goes.
    pub shows_board: bool,
    pub usb: UsbUse,
    /// The parts to wire to the pins.
    pub parts: Vec<PartSpec>,
    pub probes: Probes,
    pub measures: Measures,
    /// The picture in the file of each `camera` and `expect-screen`. An `expect-screen` without a
    /// picture is blessed.
    pub pictures: BTreeMap<PathBuf, Picture>,
}

/// Which pins are probed, and where their changes go.
#[derive(Clone, Copy, Debug, Default)]
pub struct Probes {
    /// `None` means every pin.
    pub pins: Option<PinSet>,
    /// Whether changes become status lines.
    pub logs: bool,
    /// Whether the front end gets every change.
    pub records: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UsbUse {
    /// The console is the UART. Only a step plugs the cable in.
    #[default]
    None,
    /// The cable is in from the start, and the console is its serial port.
    Console,
    /// Like `Console`, but USB clients may connect at any time, so the steps do not end the run.
    Shared,
}

/// Who follows the run as it goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Attendant {
    /// Any input comes from a file or a pipe.
    #[default]
    Nobody,
    /// A person types lines.
    Terminal,
    /// A person watches the screen, on the terminal or in a browser, and ends the run.
    Screen,
    /// Another program has the console as a serial port, and ends the run.
    SerialPort,
}

impl Attendant {
    pub fn is_live(self) -> bool {
        self != Attendant::Nobody
    }

    pub fn ends_the_run(self) -> bool {
        matches!(self, Attendant::Screen | Attendant::SerialPort)
    }
}

impl Purpose {
    pub(crate) fn subject_pid(&self) -> Option<u32> {
        if let Purpose::Program(subject) = self { Some(subject.pid) } else { None }
    }
}
