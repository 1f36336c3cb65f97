//! Types at the console, as fast as the guest takes it.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{MAX_TYPED, Machine};

use crate::moment::Moment;

// A console that drops input is given a line only once its software seems ready. These times
// are the board's own.
/// The software has waited this long since it last printed;
const READY_WHEN_IDLE_FOR: Duration = Duration::from_millis(200);
/// or this long has passed, whatever the software does.
const READY_ANYWAY_AFTER: Duration = Duration::from_secs(3);
/// Within a line, a byte follows when the CPU has waited, or else after this long.
const BYTE_INTERVAL: Duration = Duration::from_millis(10);

#[derive(Default, Serialize, Deserialize)]
pub struct ConsoleInput {
    /// Whether every source has ended.
    #[serde(skip)]
    pub has_ended: bool,
    /// Whether a person or another program follows the run as it goes.
    #[serde(skip)]
    pub is_live: bool,
    from_serial_port: VecDeque<u8>,
    untyped: VecDeque<u8>,
    is_after_return: bool,
    is_within_line: bool,
    last_byte: Moment,
    last_activity: Moment,
}

impl ConsoleInput {
    /// Where Enter is a carriage return, each of `\n` and `\r\n` is one press of Enter.
    pub fn add_text(&mut self, text: &[u8], enter_key: u8) {
        for &byte in text {
            let was_after_return = std::mem::replace(&mut self.is_after_return, byte == b'\r');
            match byte {
                b'\n' if was_after_return && enter_key == b'\r' => {}
                b'\n' => self.untyped.push_back(enter_key),
                _ => self.untyped.push_back(byte),
            }
        }
    }

    pub fn add_bytes(&mut self, bytes: &[u8]) {
        self.from_serial_port.extend(bytes);
    }

    /// Whether a source is open, and there is room for what it gives.
    pub fn may_get_more(&self) -> bool {
        !self.has_ended && self.untyped.len() + self.from_serial_port.len() < MAX_TYPED
    }

    pub fn has_untyped(&self) -> bool {
        !self.untyped.is_empty()
    }

    pub fn on_output(&mut self, now: Moment) {
        self.last_activity = now;
    }

    /// Types what `machine` is ready for, and returns whether that was anything. A machine that
    /// `is_blocked` will never be more ready.
    pub fn type_into(&mut self, machine: &mut Machine, is_blocked: bool) -> bool {
        let sent = machine.type_bytes(self.from_serial_port.make_contiguous());
        self.from_serial_port.drain(..sent);
        let count = if !machine.board().console_drops_input {
            self.untyped.len()
        } else {
            let is_due = self.has_untyped() && (is_blocked || self.is_ready(Moment::of(machine)));
            usize::from(is_due && machine.unread_input() == 0)
        };
        let count = machine.type_bytes(&self.untyped.make_contiguous()[..count]);
        let Some(last) = self.untyped.drain(..count).next_back() else { return sent > 0 };
        // A person waits for the answer to a line themselves.
        self.is_within_line = last != machine.board().enter_key || self.is_live;
        self.last_byte = Moment::of(machine);
        self.last_activity = self.last_byte;
        true
    }

    fn is_ready(&self, now: Moment) -> bool {
        let since_byte = now.uptime - self.last_byte.uptime;
        if !self.is_within_line {
            now.waited - self.last_activity.waited >= READY_WHEN_IDLE_FOR
                || since_byte >= READY_ANYWAY_AFTER
        } else {
            now.waited > self.last_byte.waited || since_byte >= BYTE_INTERVAL
        }
    }
}
