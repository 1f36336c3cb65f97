//! What `run` can attach to an emulated board besides its console.

use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_emulator::{Board, Button, Machine};
use xousimg_model::text::quoted_list;
use xousimg_session::Step;

use crate::os::files;

#[derive(Clone, Debug, Default)]
pub struct Attachments {
    /// Gets the screen as it is when the run ends.
    pub screenshot: Option<PathBuf>,
    /// Whether the screen is drawn on the terminal.
    pub shows_screen: bool,
    pub script: Vec<Step>,
    /// A key that is down at power-on.
    pub held: Option<Button>,
    /// Keeps the flash from one run to the next.
    pub state: Option<PathBuf>,
    pub serial: Option<Serial>,
}

/// The wish for the console to be on a pseudo-terminal.
#[derive(Clone, Debug)]
pub struct Serial {
    /// Where to put a symbolic link to it.
    pub link: Option<PathBuf>,
}

impl Attachments {
    /// One of the flags that were given.
    pub fn any_flag(&self) -> Option<&'static str> {
        let flags = [
            (self.screenshot.is_some(), "--screenshot"),
            (self.shows_screen, "--screen"),
            (!self.script.is_empty(), "--press"),
            (self.held.is_some(), "--hold"),
            (self.state.is_some(), "--state"),
            (self.serial.is_some(), "--serial"),
        ];
        flags.into_iter().find_map(|(is_given, flag)| is_given.then_some(flag))
    }

    /// Whether a person or another program, and not the script, says when the run is over.
    pub(super) fn is_interactive(&self) -> bool {
        self.shows_screen || self.serial.is_some()
    }

    /// Fails now for what would fail later in the run. `name` is that of `board` in messages.
    pub(super) fn check(&self, name: &str, board: &Board, machine: &Machine) -> Result<()> {
        let mut screenshots: Vec<&Path> = self.screenshot.as_deref().into_iter().collect();
        let mut buttons = Vec::from_iter(self.held);
        for step in &self.script {
            match step {
                Step::Press(button) => buttons.push(*button),
                Step::Screenshot(path) => screenshots.push(path),
                Step::Wait(_) | Step::Until(_) => {}
            }
        }
        if (self.shows_screen || !screenshots.is_empty()) && machine.picture().is_none() {
            let error = Diagnostic::error("screen", format!("a {name} has no screen"));
            return Err(error.help("leave out `--screen` and the screenshots").into());
        }
        if let Some(button) = buttons.iter().find(|button| !board.buttons.contains(button)) {
            let message = format!("the emulated {name} has no key `{}`", button.name());
            let help = match board.buttons {
                [] => "this board has no keys; type at its console instead".to_owned(),
                known => format!(
                    "the board's keys are {}",
                    quoted_list(known.iter().map(|it| it.name()))
                ),
            };
            return Err(Diagnostic::error("keys", message).help(help).into());
        }
        screenshots.into_iter().try_for_each(files::check_writable)
    }
}
