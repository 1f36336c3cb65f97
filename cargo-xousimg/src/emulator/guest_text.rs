//! Prints what a guest has sent: byte for byte to a file or a pipe, and made safe on a terminal.

use std::io::{self, IsTerminal};

use xousimg::Result;

use crate::ui::colours_only::ColoursOnly;
use crate::ui::terminal::{relay_to_stderr, relay_to_stdout, relays_to_terminal};

/// Each stream has a filter if it is a terminal. The print methods return false once
/// the reader has closed its pipe.
pub struct GuestText {
    stdout: Option<ColoursOnly>,
    stderr: Option<ColoursOnly>,
}

impl GuestText {
    pub fn new() -> GuestText {
        GuestText {
            stdout: relays_to_terminal().then(ColoursOnly::default),
            stderr: io::stderr().is_terminal().then(ColoursOnly::default),
        }
    }

    pub fn print_to_stdout(&mut self, text: &[u8]) -> Result<bool> {
        match &mut self.stdout {
            Some(filter) => relay_to_stdout(&filter.filter(text)),
            None => relay_to_stdout(text),
        }
    }

    pub fn print_to_stderr(&mut self, text: &[u8]) -> bool {
        match &mut self.stderr {
            Some(filter) => relay_to_stderr(&filter.filter(text)),
            None => relay_to_stderr(text),
        }
    }

    /// Call this before the tool prints anything of its own.
    pub fn reset_colours(&mut self) -> Result<()> {
        if let Some(filter) = &mut self.stderr {
            relay_to_stderr(filter.reset());
        }
        self.stdout.as_mut().map_or(Ok(()), |filter| relay_to_stdout(filter.reset()).map(drop))
    }
}
