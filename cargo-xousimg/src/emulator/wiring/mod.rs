//! Joins a board's console, screen and keys to the world: to stdin, the terminal or a serial port.

mod inbox;
mod pty;

use xousimg::Result;
use xousimg_emulator::Machine;

use self::inbox::Inbox;
use self::pty::Pty;
use super::live_screen::LiveScreen;
use super::plan::Plan;
use crate::ui::terminal::{Terminal, quoted, to_stdout};

pub struct Wiring {
    pub inbox: Inbox,
    pub screen: Option<LiveScreen>,
    pub serial: Option<Pty>,
}

impl Wiring {
    pub fn connect(plan: &Plan, machine: &Machine, terminal: &Terminal) -> Result<Wiring> {
        let attachments = &plan.attachments;
        let (inbox, inputs) = Inbox::new(plan.attendant().is_live());
        let mut wiring = Wiring { inbox, screen: None, serial: None };
        if let Some(picture) = attachments.shows_screen.then(|| machine.picture()).flatten() {
            wiring.screen = Some(LiveScreen::start(machine.board(), picture, inputs.clone())?);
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
        if plan.reads_stdin() {
            inbox::read_stdin(inputs);
        }
        Ok(wiring)
    }
}
