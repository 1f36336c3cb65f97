//! Sends input to a board: a terminal's keys at once, and a pipe's or a step's bytes at intervals.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, IsTerminal, Read};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use xousimg::Result;

use crate::device::serial::Port;
use crate::ui::key_bytes::bytes_of;
use crate::ui::raw_mode::RawMode;

/// A console on a UART has no queue.
const BYTE_INTERVAL: Duration = Duration::from_millis(2);
/// boot1 would run two lines together.
const LINE_INTERVAL: Duration = Duration::from_millis(100);
/// A board that is starting drops what comes before its console is up, and USB is up sooner than
/// the console. So a pipe's text waits until the board has been silent for this long.
const STARTED_WHEN_SILENT_FOR: Duration = Duration::from_secs(2);
/// The longest that a pipe's text waits for that silence.
const STARTED_ANYWAY_AFTER: Duration = Duration::from_secs(10);
const MAX_PACKET_LEN: usize = 512;
const MAX_QUEUED: usize = 64 << 10;

pub struct Typing {
    stdin: Option<Receiver<u8>>,
    from_steps: VecDeque<u8>,
    next_due: Instant,
    /// When the board was last seen to start, while a pipe's text waits for it.
    started: Option<Instant>,
    raw_mode: Option<RawMode>,
}

impl Typing {
    pub fn start() -> Result<Typing> {
        let (sender, bytes) = mpsc::sync_channel(MAX_QUEUED);
        let mut raw_mode = None;
        if io::stdin().is_terminal() {
            raw_mode = Some(RawMode::enter(move |key| {
                // A board that takes no input must not keep Ctrl-C from being read.
                bytes_of(key).into_iter().for_each(|byte| _ = sender.try_send(byte));
            })?);
        } else {
            thread::spawn(move || read_lines(&sender));
        }
        Ok(Typing { stdin: Some(bytes), raw_mode, ..Typing::for_steps() })
    }

    pub fn for_steps() -> Typing {
        let (from_steps, next_due) = (VecDeque::new(), Instant::now());
        Typing { stdin: None, from_steps, next_due, started: None, raw_mode: None }
    }

    pub fn add(&mut self, bytes: &[u8]) {
        self.from_steps.extend(bytes);
    }

    /// Whether a step's bytes are still to be sent.
    pub fn has_queued_bytes(&self) -> bool {
        !self.from_steps.is_empty()
    }

    /// A person can see when the board is up, so only a pipe waits.
    pub fn on_board_start(&mut self) {
        self.started = self.raw_mode.is_none().then(Instant::now);
        self.on_output();
    }

    pub fn on_output(&mut self) {
        if let Some(started) = self.started {
            let when_silent = Instant::now() + STARTED_WHEN_SILENT_FOR;
            self.next_due = when_silent.min(started + STARTED_ANYWAY_AFTER);
        }
    }

    /// Returns how soon to call this again. An error means that the port has gone.
    pub fn send_to(&mut self, port: &mut Port) -> io::Result<Duration> {
        if let Some(wait) = self.next_due.checked_duration_since(Instant::now()) {
            return Ok(wait);
        }
        self.started = None;
        let bytes = self.next_write(port.is_baochips_usb());
        let Some(&last) = bytes.last() else { return Ok(Duration::MAX) };
        match port.write(&bytes) {
            Err(error) if error.kind() != ErrorKind::TimedOut => return Err(error),
            _ => {}
        }
        let interval = if last == b'\r' { LINE_INTERVAL } else { BYTE_INTERVAL };
        self.next_due = Instant::now() + interval;
        Ok(interval)
    }

    /// One byte for a UART. USB gets a line at once, since Xous loses packets that follow each
    /// other closely.
    fn next_write(&mut self, is_usb: bool) -> Vec<u8> {
        let mut bytes = Vec::new();
        while let Some(byte) =
            self.from_steps.pop_front().or_else(|| self.stdin.as_ref()?.try_recv().ok())
        {
            bytes.push(byte);
            if !is_usb || byte == b'\r' || bytes.len() == MAX_PACKET_LEN {
                break;
            }
        }
        bytes
    }
}

/// `\n` and `\r\n` are each one press of Enter.
fn read_lines(bytes: &SyncSender<u8>) {
    let mut previous = 0;
    for byte in io::stdin().lock().bytes().map_while(io::Result::ok) {
        let is_second_half = (std::mem::replace(&mut previous, byte), byte) == (b'\r', b'\n');
        if !is_second_half && bytes.send(if byte == b'\n' { b'\r' } else { byte }).is_err() {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usb_gets_a_line_at_once_and_a_uart_gets_a_byte() {
        let mut typing = Typing::for_steps();
        typing.add(b"ab\rcd\re");
        let writes = [true, false, true, true, true].map(|is_usb| typing.next_write(is_usb));
        assert_eq!(writes, [&b"ab\r"[..], b"c", b"d\r", b"e", b""]);
    }
}
