//! Joins a board's console, screen and keys to the world: to stdin, the terminal or a serial port.

use std::io::{self, IsTerminal};

use xousimg::Result;
use xousimg_emulator::{Board, Machine};

use super::keyboard::{self, Keyboard};
use super::live_screen::LiveScreen;
use super::plan::{Plan, Purpose};
use super::pty::Pty;
use crate::ui::terminal::{Terminal, quoted, to_stdout};

pub struct Wiring {
    pub keyboard: Keyboard,
    pub screen: Option<LiveScreen>,
    pub serial: Option<Pty>,
}

impl Wiring {
    pub fn connect(
        plan: &Plan,
        board: &Board,
        machine: &Machine,
        terminal: &Terminal,
    ) -> Result<Wiring> {
        let attachments = &plan.attachments;
        let reads_stdin =
            matches!(plan.purpose, Purpose::Console { .. }) && !attachments.is_interactive();
        let is_live = attachments.is_interactive() || reads_stdin && io::stdin().is_terminal();
        let (keyboard, inputs) = Keyboard::new(board, is_live);
        let mut wiring = Wiring { keyboard, screen: None, serial: None };
        if let Some(picture) = attachments.shows_screen.then(|| machine.picture()).flatten() {
            wiring.screen = Some(LiveScreen::start(board, picture, inputs.clone())?);
        }
        if let Some(serial) = &attachments.serial {
            let pty = Pty::open(serial.link.as_deref(), inputs.clone())?;
            let path = pty.path.display().to_string();
            let how = format!("to see it, run `cargo xousimg monitor --port {}`", quoted(&path));
            terminal.status("Serial", format!("the console is on {path}; {how}"));
            if serial.link.is_none() {
                to_stdout(&format!("{path}\n"))?;
            }
            wiring.serial = Some(pty);
        }
        if reads_stdin {
            keyboard::read_stdin(inputs);
        }
        Ok(wiring)
    }
}
