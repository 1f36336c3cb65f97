//! The steps of a script: what to do to the board, and what to expect of it.

use std::fmt;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use xousimg_emulator::{Button, Level, Orientation, Pin, SUPPLY_MILLIVOLTS};

use super::leds::LedPattern;
use crate::moment;

/// A step displays in the syntax of `--press`. Times are the board's. Only `Type` may have an empty
/// text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Press(Button),
    /// Keeps a key down for this long, or else until `Release`.
    Hold(Button, Option<Duration>),
    Release(Button),
    /// Types this line at the console, and then Enter.
    Type(String),
    /// Types these bytes, and no Enter.
    Send(Vec<u8>),
    /// Plugs the USB cable in.
    Plug,
    Unplug,
    /// Drives a pin from outside, at so many millivolts. `None` lets go of it.
    Pin(Pin, Option<u32>),
    Tilt(Orientation),
    /// Holds the picture in this file before the camera.
    Camera(PathBuf),
    /// With a number, the power fails in the middle of that write to flash.
    PowerCycle(Option<NonZeroU32>),
    Wait(Duration),
    /// Waits for this text on the console.
    Until(String),
    /// From now on, this text on the console fails the run.
    Never(String),
    /// How long each later step may take.
    Timeout(Duration),
    Screenshot(PathBuf),
    ExpectPin(Pin, Level),
    ExpectLeds(LedPattern),
    ExpectScreen(PathBuf),
    ExpectRestart,
    /// Lets the board settle, for a client that then reads it. No script can write this step.
    Look,
}

impl Step {
    /// The step as a line of a script.
    pub fn line(&self) -> String {
        let (name, values) = self.words();
        [name.to_owned()].into_iter().chain(values).collect::<Vec<_>>().join(" ")
    }

    /// The file that the step reads or writes.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Step::Camera(path) | Step::Screenshot(path) | Step::ExpectScreen(path) => Some(path),
            _ => None,
        }
    }

    /// The step, with `change` made to its path.
    pub fn map_path<E>(
        self,
        change: impl FnOnce(PathBuf) -> Result<PathBuf, E>,
    ) -> Result<Step, E> {
        match self {
            Step::Camera(path) => change(path).map(Step::Camera),
            Step::Screenshot(path) => change(path).map(Step::Screenshot),
            Step::ExpectScreen(path) => change(path).map(Step::ExpectScreen),
            other => Ok(other),
        }
    }

    /// Whether the step does something to the board, at a time of its own choosing.
    pub fn acts(&self) -> bool {
        use Step::*;
        self.types()
            || matches!(self, Press(_) | Hold(..) | Release(_) | Plug | Unplug | Pin(..) | Tilt(_))
            || matches!(self, Camera(_) | PowerCycle(None))
    }

    pub fn types(&self) -> bool {
        matches!(self, Step::Type(_) | Step::Send(_))
    }

    /// Whether the step only sets a rule for later steps, and so takes no time.
    pub fn is_rule(&self) -> bool {
        matches!(self, Step::Never(_) | Step::Timeout(_))
    }

    /// Whether a serial port is all that the step needs.
    pub fn needs_only_console(&self) -> bool {
        self.types()
            || self.is_rule()
            || matches!(self, Step::Wait(_) | Step::Until(_) | Step::ExpectRestart)
    }

    fn words(&self) -> (&'static str, Vec<String>) {
        let seconds = |time: &Duration| moment::seconds(*time).to_string();
        let file = |path: &Path| vec![path.display().to_string()];
        match self {
            Step::Press(key) => ("press", vec![key.to_string()]),
            Step::Hold(key, None) => ("hold", vec![key.to_string()]),
            Step::Hold(key, Some(time)) => ("hold", vec![key.to_string(), seconds(time)]),
            Step::Release(key) => ("release", vec![key.to_string()]),
            Step::Type(text) => ("type", Vec::from_iter((!text.is_empty()).then(|| text.clone()))),
            Step::Send(bytes) => ("send", vec![bytes.iter().map(|&byte| escaped(byte)).collect()]),
            Step::Plug => ("plug", vec![]),
            Step::Unplug => ("unplug", vec![]),
            Step::Pin(pin, millivolts) => ("pin", vec![pin.to_string(), voltage(*millivolts)]),
            Step::Tilt(way) => {
                let found = Orientation::NAMES.into_iter().find(|(known, _)| known == way);
                ("tilt", Vec::from_iter(found.map(|(_, name)| name.to_owned())))
            }
            Step::Camera(path) => ("camera", file(path)),
            Step::PowerCycle(None) => ("power-cycle", vec![]),
            Step::PowerCycle(Some(count)) => {
                ("power-cycle", vec!["in-write".to_owned(), count.to_string()])
            }
            Step::Wait(time) => ("wait", vec![seconds(time)]),
            Step::Until(text) => ("until", vec![text.clone()]),
            Step::Never(text) => ("never", vec![text.clone()]),
            Step::Timeout(time) => ("timeout", vec![seconds(time)]),
            Step::Screenshot(path) => ("screenshot", file(path)),
            Step::ExpectPin(pin, level) => ("expect-pin", vec![pin.to_string(), level.to_string()]),
            Step::ExpectLeds(pattern) => ("expect-leds", pattern.words()),
            Step::ExpectScreen(path) => ("expect-screen", file(path)),
            Step::ExpectRestart => ("expect-restart", vec![]),
            Step::Look => ("look", vec![]),
        }
    }
}

fn voltage(millivolts: Option<u32>) -> String {
    match millivolts {
        None => "float".to_owned(),
        Some(0) => "low".to_owned(),
        Some(SUPPLY_MILLIVOLTS) => "high".to_owned(),
        Some(other) => format!("{}V", f64::from(other) / 1000.0),
    }
}

fn escaped(byte: u8) -> String {
    match byte {
        0x1b => "\\e".to_owned(),
        b'\\' => "\\\\".to_owned(),
        _ if byte.is_ascii_graphic() => char::from(byte).to_string(),
        _ => format!("\\x{byte:02x}"),
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, self.words()) {
            (Step::Press(key), _) => key.fmt(f),
            (_, (name, values)) if values.is_empty() => f.write_str(name),
            (_, (name, values)) => write!(f, "{name}={}", values.join(":")),
        }
    }
}
