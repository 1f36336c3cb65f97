//! Joins a board's console, screen, keys and USB to stdin, the terminal, a serial port or sockets.

mod control;
mod inbox;
mod loopback;
mod project_dir;
mod pty;
mod readings;
mod usb_sockets;
mod web;

use std::sync::mpsc::SyncSender;
use std::time::Duration;

use xousimg::{Diagnostic, Result};
use xousimg_session::{Input, Notice, Session, Sink};

use self::control::ControlSocket;
use self::inbox::Inbox;
use self::project_dir::ProjectDir;
use self::pty::Pty;
use self::usb_sockets::UsbSockets;
use self::web::Page;
use super::live_screen::LiveScreen;
use super::plan::Plan;
use crate::ui::terminal::{Terminal, quoted, to_stdout};

/// A client may need hundreds of round trips for one job.
const USB_CLIENT_LATENCY: Duration = Duration::from_millis(1);
const STEP_LATENCY: Duration = Duration::from_millis(10);

pub struct Wiring {
    inbox: Inbox,
    pub screen: Option<LiveScreen>,
    pub serial: Option<Pty>,
    pub sockets: UsbSockets,
    control: Option<ControlSocket>,
    pub page: Option<Page>,
    /// Whether the board's time passes only during a step of the client.
    is_in_lockstep: bool,
    /// Keeps the input from ending, since the page may type at any time.
    _page_input: Option<SyncSender<Input>>,
}

impl Wiring {
    pub fn connect(plan: &Plan, session: &Session, terminal: &Terminal) -> Result<Wiring> {
        let attachments = &plan.attachments;
        let (inbox, inputs) = Inbox::new(plan.attendant().is_live());
        let sockets = UsbSockets::listen(attachments.usb, terminal)?;
        let project = || ProjectDir::new(&plan.project_dir);
        let listen = |port| ControlSocket::listen(port, project()?, attachments.blesses, terminal);
        let serve = |port| Page::serve(port, session, project()?, plan.header.clone(), terminal);
        let mut wiring = Wiring {
            inbox,
            screen: None,
            serial: None,
            sockets,
            control: attachments.control_port.map(listen).transpose()?,
            page: attachments.web_port.map(serve).transpose()?,
            is_in_lockstep: !plan.is_live(),
            _page_input: attachments.web_port.map(|_| inputs.clone()),
        };
        if attachments.shows_screen {
            wiring.screen = Some(LiveScreen::start(session.machine(), inputs.clone())?);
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

    /// Takes the steps of the client and of the page. If the board must not run yet, waits up to
    /// `patience` for a step, and returns false.
    pub fn take_steps(&mut self, session: &mut Session, patience: Duration) -> bool {
        let is_paused = self.page.as_ref().is_some_and(|page| page.is_paused);
        let only_if = |waits: bool| if waits { patience } else { Duration::ZERO };
        if let Some(page) = &mut self.page {
            page.follow(session, only_if(is_paused));
        }
        if let Some(control) = &mut self.control {
            control.serve(session, only_if(self.is_in_lockstep));
        }
        !(is_paused || self.is_in_lockstep && session.awaits_step())
    }

    pub fn has_client(&self) -> bool {
        self.control.is_some()
    }

    /// Passes `notice` on to the client and the page.
    pub fn on_notice(&mut self, notice: &Notice) {
        self.page.iter().for_each(|page| page.on_notice(notice));
        if let (Some(control), Notice::Text(Sink::Stdout | Sink::Serial, text)) =
            (&mut self.control, notice)
        {
            control.add_console_text(text);
        }
    }

    /// Tells the client and the page how the run has ended.
    pub fn hang_up(&mut self, session: &Session, error: Option<Diagnostic>) {
        if let Some(control) = self.control.take() {
            control.close(session, error.clone());
        }
        if let Some(page) = self.page.take() {
            page.close(session, error);
        }
    }

    /// Gives `session` the input that has arrived, and exchanges bytes with the USB clients.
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
        match self.control.is_some() || self.page.is_some() {
            _ if self.sockets.has_clients() => USB_CLIENT_LATENCY,
            true => STEP_LATENCY,
            false => Duration::MAX,
        }
    }
}
