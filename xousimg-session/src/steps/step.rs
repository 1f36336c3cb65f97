//! The steps of `--press`: what to do to the board, and what to wait for in between.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use xousimg_emulator::{Button, Orientation, Pin, SUPPLY_MILLIVOLTS};
use xousimg_model::text::quoted_list;

const OTHER_STEPS: &str = "`plug`, `unplug`, `wait=SECONDS`, `until=TEXT`, `screenshot=FILE`, \
                           `hold=KEY:SECONDS`, `pin=PIN:LEVEL`, `tilt=WAY` or `camera=FILE`";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Press(Button),
    /// Keeps a key down for this much of the board's time.
    Hold(Button, Duration),
    /// For this much of the board's time.
    Wait(Duration),
    /// For this text, which is not empty, to be on the console.
    Until(String),
    Screenshot(PathBuf),
    /// Plugs the USB cable in.
    Plug,
    Unplug,
    /// Drives a pin from outside, at so many millivolts. `None` lets go of it.
    Pin(Pin, Option<u32>),
    Tilt(Orientation),
    /// Holds the picture in this file before the camera.
    Camera(PathBuf),
}

/// A pin's name stands for the button or the touch pad on that pin.
pub fn parse_button(name: &str) -> Result<Button, String> {
    let names = Button::ALL.map(|button| button.to_string());
    let index = names.iter().position(|known| known.eq_ignore_ascii_case(name));
    let found = index.map(|index| Button::ALL[index]).or(name.parse().ok().map(Button::On));
    found.ok_or_else(|| {
        format!(
            "expected one of {}, or the pin of a button",
            quoted_list(names.iter().map(String::as_str))
        )
    })
}

fn parse_seconds(text: &str) -> Option<Duration> {
    Duration::try_from_secs_f64(text.trim().parse().ok()?).ok()
}

fn parse_hold(text: &str) -> Result<Step, String> {
    let usage = "expected `hold=KEY:SECONDS`, such as `hold=down:2`";
    let (key, seconds) = text.split_once(':').ok_or(usage)?;
    Ok(Step::Hold(parse_button(key.trim())?, parse_seconds(seconds).ok_or(usage)?))
}

fn parse_pin(text: &str) -> Result<Step, String> {
    let usage = "expected `pin=PIN:LEVEL`, where the level is `low`, `high`, `float`, or a voltage \
                 up to 3.3 such as `0.6V`";
    let (pin, level) = text.split_once(':').ok_or(usage)?;
    let millivolts = match level.trim().to_ascii_lowercase().as_str() {
        "low" => Some(0),
        "high" => Some(SUPPLY_MILLIVOLTS),
        "float" => None,
        voltage => {
            let volts = voltage.strip_suffix('v').and_then(|it| it.trim().parse::<f64>().ok());
            let millivolts = volts.map(|volts| (1000.0 * volts).round());
            let is_possible = |it: &f64| (0.0..=SUPPLY_MILLIVOLTS.into()).contains(it);
            Some(millivolts.filter(is_possible).ok_or(usage)? as u32)
        }
    };
    Ok(Step::Pin(pin.parse()?, millivolts))
}

fn parse_tilt(text: &str) -> Result<Step, String> {
    let mut known = Orientation::NAMES.into_iter();
    let found = known.find(|(_, name)| name.eq_ignore_ascii_case(text.trim()));
    found.map(|(way, _)| Step::Tilt(way)).ok_or_else(|| {
        format!("`tilt=` takes one of {}", quoted_list(Orientation::NAMES.map(|(_, name)| name)))
    })
}

impl FromStr for Step {
    type Err = String;

    fn from_str(text: &str) -> Result<Step, String> {
        match text.trim_start().split_once('=') {
            Some(("wait", seconds)) => {
                parse_seconds(seconds).map(Step::Wait).ok_or("expected `wait=SECONDS`".into())
            }
            Some((step @ ("until" | "screenshot" | "camera"), "")) => {
                Err(format!("`{step}=` needs a value"))
            }
            Some(("until", text)) => Ok(Step::Until(text.to_owned())),
            Some(("screenshot", path)) => Ok(Step::Screenshot(path.into())),
            Some(("camera", path)) => Ok(Step::Camera(path.into())),
            Some(("hold", value)) => parse_hold(value),
            Some(("pin", value)) => parse_pin(value),
            Some(("tilt", value)) => parse_tilt(value),
            _ if text.trim() == "plug" => Ok(Step::Plug),
            _ if text.trim() == "unplug" => Ok(Step::Unplug),
            _ => parse_button(text.trim())
                .map(Step::Press)
                .map_err(|keys| format!("{keys}; or {OTHER_STEPS}")),
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Step::Press(button) => button.fmt(f),
            Step::Hold(button, time) => write!(f, "hold={button}:{}", time.as_secs_f64()),
            Step::Wait(time) => write!(f, "wait={}", time.as_secs_f64()),
            Step::Until(text) => write!(f, "until={text}"),
            Step::Screenshot(path) => write!(f, "screenshot={}", path.display()),
            Step::Plug => f.write_str("plug"),
            Step::Unplug => f.write_str("unplug"),
            Step::Pin(pin, None) => write!(f, "pin={pin}:float"),
            Step::Pin(pin, Some(0)) => write!(f, "pin={pin}:low"),
            Step::Pin(pin, Some(SUPPLY_MILLIVOLTS)) => write!(f, "pin={pin}:high"),
            Step::Pin(pin, Some(other)) => write!(f, "pin={pin}:{}V", f64::from(*other) / 1000.0),
            Step::Tilt(way) => {
                let found = Orientation::NAMES.into_iter().find(|(known, _)| known == way);
                write!(f, "tilt={}", found.map_or("", |(_, name)| name))
            }
            Step::Camera(path) => write!(f, "camera={}", path.display()),
        }
    }
}
