//! A real board's port, which goes away while the board restarts.

use std::thread;
use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Result};

use super::typing::Typing;
use crate::device::serial::{LostPort, Port};

/// How late a typed byte or a signal may be.
const POLL_INTERVAL: Duration = Duration::from_millis(10);
const RECONNECT_INTERVAL: Duration = Duration::from_millis(50);
/// A port that has just appeared may lack its permissions, or the system may still be probing it.
const OPEN_TIMEOUT: Duration = Duration::from_secs(3);

pub enum Connection {
    Open(Port),
    Lost { port: LostPort, refused_since: Option<Instant> },
}

pub enum PortChange {
    /// boot1 also drops its port as it starts the next stage, which is no restart.
    Lost {
        was_boot1: bool,
    },
    Back,
}

impl Connection {
    /// Sends what `typing` has due, and adds to `received` what comes within a moment.
    pub fn exchange(
        &mut self,
        typing: &mut Typing,
        received: &mut Vec<u8>,
    ) -> Result<Option<PortChange>> {
        let port = match self {
            Connection::Open(port) => port,
            Connection::Lost { port, refused_since } => {
                let Some(port) = reconnect(port, refused_since)? else { return Ok(None) };
                *self = Connection::Open(port);
                return Ok(Some(PortChange::Back));
            }
        };
        if std::mem::take(&mut port.is_starting) {
            typing.on_board_start();
        }
        let sent = typing.send_to(port);
        let exchanged = sent.and_then(|wait| port.read(received, wait.min(POLL_INTERVAL)));
        if !received.is_empty() {
            typing.on_output();
        }
        if exchanged.is_ok() {
            return Ok(None);
        }
        let was_boot1 = port.is_baochips_usb() && !port.is_running_xous();
        *self = Connection::Lost { port: port.to_lost(), refused_since: None };
        Ok(Some(PortChange::Lost { was_boot1 }))
    }

    /// The verb and the text of a line of status.
    pub fn status(&self) -> (&'static str, String) {
        match self {
            Connection::Open(port) => ("Monitoring", format!("{} again", port.name)),
            Connection::Lost { port, .. } => ("Waiting", format!("for {} to come back", port.name)),
        }
    }

    pub fn is_open(&self) -> bool {
        matches!(self, Connection::Open(_))
    }

    pub fn explain(&self, error: Diagnostic) -> Diagnostic {
        let Connection::Lost { port, .. } = self else { return error };
        error.note(format!("`{}` went away, and did not come back", port.name))
    }
}

/// `None` while the port is still away, or has been refused for only a moment.
fn reconnect(port: &LostPort, refused_since: &mut Option<Instant>) -> Result<Option<Port>> {
    thread::sleep(RECONNECT_INTERVAL);
    match port.reopen() {
        Some(Ok(port)) => return Ok(Some(port)),
        Some(Err(problems)) => {
            if refused_since.get_or_insert_with(Instant::now).elapsed() >= OPEN_TIMEOUT {
                return Err(problems);
            }
        }
        None => *refused_since = None,
    }
    Ok(None)
}
