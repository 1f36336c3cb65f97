//! Joins a board's console, screen, keys and USB to stdin, the terminal, a serial port or sockets.

mod inbox;
mod pty;
mod usb_sockets;

use std::time::Duration;

use xousimg::Result;
use xousimg_emulator::Machine;
use xousimg_session::Session;

use self::inbox::Inbox;
use self::pty::Pty;
use self::usb_sockets::UsbSockets;
use super::live_screen::LiveScreen;
use super::plan::Plan;
use crate::ui::terminal::{Terminal, quoted, to_stdout};

/// A client may need hundreds of round trips for one job.
const USB_CLIENT_LATENCY: Duration = Duration::from_millis(1);

pub struct Wiring {
    inbox: Inbox,
    pub screen: Option<LiveScreen>,
    pub serial: Option<Pty>,
    pub sockets: UsbSockets,
}

impl Wiring {
    pub fn connect(plan: &Plan, machine: &Machine, terminal: &Terminal) -> Result<Wiring> {
        let attachments = &plan.attachments;
        let (inbox, inputs) = Inbox::new(plan.attendant().is_live());
        let sockets = UsbSockets::listen(attachments.usb, terminal)?;
        let mut wiring = Wiring { inbox, screen: None, serial: None, sockets };
        if attachments.shows_screen {
            wiring.screen = Some(LiveScreen::start(machine, inputs.clone())?);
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

    /// Gives `session` what has arrived, and the USB clients what is theirs.
    pub fn deliver(&mut self, session: &mut Session) {
        self.inbox.deliver(session);
        self.sockets.exchange_if_due(session.usb_clients());
        session.set_reader_behind(self.serial.as_ref().is_some_and(Pty::is_full));
    }

    /// Returns sooner if there may be input for `session`.
    pub fn wait(&mut self, session: &mut Session, time: Duration) {
        self.sockets.exchange(session.usb_clients());
        self.inbox.wait(session, time.min(self.latency()));
    }

    /// How late input may reach a board whose sleeps take real time.
    pub fn latency(&self) -> Duration {
        if self.sockets.has_clients() { USB_CLIENT_LATENCY } else { Duration::MAX }
    }
}
