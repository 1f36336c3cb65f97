//! A real board's port, which goes away while the board restarts.

use std::thread;
use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Result};

use super::typing::Typing;
use crate::device::serial::{LostPort, Port};

/// How late a typed byte or a signal may be.
const POLL_INTERVAL: Duration = Duration::from_millis(10);
const RECONNECT_INTERVAL: Duration = Duration::from_millis(50);
/// A port that has just appeared is not yet the user's, or is still being probed by the system.
const OPEN_PATIENCE: Duration = Duration::from_secs(3);

pub struct Connection {
    /// Exactly one of these is set.
    open: Option<Port>,
    lost: Option<LostPort>,
    refused_since: Option<Instant>,
}

pub enum Change {
    /// boot1 also drops its port as it starts the next stage, which is no restart.
    Lost {
        was_boot1: bool,
    },
    Back,
}

impl Connection {
    pub fn new(port: Port) -> Connection {
        Connection { open: Some(port), lost: None, refused_since: None }
    }

    /// Sends what `typing` has due, and adds to `received` what comes within a moment.
    pub fn exchange(
        &mut self,
        typing: &mut Typing,
        received: &mut Vec<u8>,
    ) -> Result<Option<Change>> {
        let Some(port) = &mut self.open else { return self.reconnect() };
        if std::mem::take(&mut port.is_starting) {
            typing.on_board_start();
        }
        let is_typed = typing.send_to(port);
        let is_there = is_typed.and_then(|wait| port.read(received, wait.min(POLL_INTERVAL)));
        if !received.is_empty() {
            typing.on_output();
        }
        if is_there.is_ok() {
            return Ok(None);
        }
        let was_boot1 = port.is_baochips_usb() && !port.is_running_xous();
        self.lost = self.open.take().map(Port::close);
        Ok(Some(Change::Lost { was_boot1 }))
    }

    /// The verb and the text of a line of status.
    pub fn status(&self) -> (&'static str, String) {
        match (&self.open, &self.lost) {
            (Some(port), _) => ("Monitoring", format!("{} again", port.name)),
            (None, lost) => {
                let name = lost.as_ref().map_or("", |port| &port.name);
                ("Waiting", format!("for {name} to come back"))
            }
        }
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn explain(&self, error: Diagnostic) -> Diagnostic {
        match &self.lost {
            Some(port) => error.note(format!("`{}` went away, and did not come back", port.name)),
            None => error,
        }
    }

    fn reconnect(&mut self) -> Result<Option<Change>> {
        thread::sleep(RECONNECT_INTERVAL);
        match self.lost.as_ref().and_then(LostPort::reopen) {
            Some(Ok(port)) => {
                *self = Connection::new(port);
                return Ok(Some(Change::Back));
            }
            Some(Err(problems)) => {
                if self.refused_since.get_or_insert_with(Instant::now).elapsed() >= OPEN_PATIENCE {
                    return Err(problems);
                }
            }
            None => self.refused_since = None,
        }
        Ok(None)
    }
}
