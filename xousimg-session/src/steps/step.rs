//! The steps of `--press`: keys to press, and what to wait for between them.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use xousimg_emulator::Button;
use xousimg_model::text::quoted_list;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Press(Button),
    /// For this much of the board's time.
    Wait(Duration),
    /// For this text, which is not empty, to be on the console.
    Until(String),
    Screenshot(PathBuf),
    /// Plugs the USB cable in.
    Plug,
    Unplug,
}

pub fn parse_button(name: &str) -> Result<Button, String> {
    let found = Button::ALL.into_iter().find(|button| button.name().eq_ignore_ascii_case(name));
    found.ok_or_else(|| format!("expected one of {}", quoted_list(Button::ALL.map(Button::name))))
}

impl FromStr for Step {
    type Err = String;

    fn from_str(text: &str) -> Result<Step, String> {
        match text.trim_start().split_once('=') {
            Some(("wait", seconds)) => {
                let time = seconds.trim().parse().ok().map(Duration::try_from_secs_f64);
                time.and_then(Result::ok).map(Step::Wait).ok_or("expected `wait=SECONDS`".into())
            }
            Some((step @ ("until" | "screenshot"), "")) => Err(format!("`{step}=` needs a value")),
            Some(("until", text)) => Ok(Step::Until(text.to_owned())),
            Some(("screenshot", path)) => Ok(Step::Screenshot(path.into())),
            _ if text.trim() == "plug" => Ok(Step::Plug),
            _ if text.trim() == "unplug" => Ok(Step::Unplug),
            _ => parse_button(text.trim()).map(Step::Press).map_err(|keys| {
                format!(
                    "{keys}; or `plug`, `unplug`, `wait=SECONDS`, `until=TEXT` or `screenshot=FILE`"
                )
            }),
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Step::Press(button) => f.write_str(button.name()),
            Step::Wait(time) => write!(f, "wait={}", time.as_secs_f64()),
            Step::Until(text) => write!(f, "until={text}"),
            Step::Screenshot(path) => write!(f, "screenshot={}", path.display()),
            Step::Plug => f.write_str("plug"),
            Step::Unplug => f.write_str("unplug"),
        }
    }
}
