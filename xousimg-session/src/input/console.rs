//! Types at the console, as fast as the guest reads.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::MAX_TYPED;

use super::port::ConsolePort;
use super::start_up::{StartUp, StartUpForecast};
use crate::moment::Moment;

// A console that drops input is given a line only once its software seems ready. These times
// are the board's own.
/// The software has waited this long since it last printed, and not in a delay;
const READY_WHEN_IDLE_FOR: Duration = Duration::from_millis(200);
/// or this long has passed, whatever the software does.
const READY_ANYWAY_AFTER: Duration = Duration::from_secs(3);
/// Within a line on a UART, a byte follows when the CPU has waited, or else after this long.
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
    was_in_transit: bool,
    last_byte: Moment,
    last_activity: Moment,
    /// Set from the start of a kernel until its first line.
    start_up: Option<StartUp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputReadiness {
    Ready,
    NotReady,
    /// Ask again before the machine runs any further.
    Undecided,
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

    /// Queues `keys` without translating line endings.
    pub fn add_keys(&mut self, keys: &[u8]) {
        self.untyped.extend(keys);
    }

    pub fn add_bytes(&mut self, bytes: &[u8]) {
        self.from_serial_port.extend(bytes);
    }

    /// Whether a source is open, and the queue has room.
    pub fn may_get_more(&self) -> bool {
        !self.has_ended && self.untyped.len() + self.from_serial_port.len() < MAX_TYPED
    }

    pub fn has_untyped(&self) -> bool {
        !self.untyped.is_empty()
    }

    pub fn on_output(&mut self, now: Moment) {
        self.last_activity = now;
    }

    /// A boot stage or the kernel has started. Each gets its own time to set up.
    pub fn on_new_stage(&mut self, is_kernel: bool, now: Moment) {
        (self.last_byte, self.last_activity) = (now, now);
        self.start_up = is_kernel.then(|| StartUp::new(now.uptime));
    }

    /// Whether the software on `port` would take the next byte. `is_booting` means that another
    /// stage is yet to start.
    pub fn readiness(&mut self, port: &ConsolePort<'_>, is_booting: bool) -> InputReadiness {
        let (machine, state) = (&*port.machine, port.state());
        let last_set_up = self.start_up.as_mut().map(|start_up| start_up.last_set_up(machine));
        if !machine.board().console_drops_input {
            return InputReadiness::Ready;
        }
        // A byte on USB may wait long for its turn, and only then does software's time begin.
        let is_in_transit = port.usb.is_some() && state.unread > 0;
        if std::mem::replace(&mut self.was_in_transit, is_in_transit) || is_in_transit {
            self.last_byte = Moment::of(machine);
            return InputReadiness::NotReady;
        }
        let is_for_later_stage = (is_booting || port.usb.is_some()) && !state.is_listening;
        if !self.has_untyped()
            || is_for_later_stage
            || !self.is_due(Moment::of(machine), last_set_up)
        {
            return InputReadiness::NotReady;
        }
        // A person can see when the system is up, so live input needs no look-ahead.
        let start_up = self.start_up.as_mut().filter(|_| !self.is_live && !self.is_within_line);
        match start_up.map(|start_up| start_up.look_ahead(machine)) {
            Some(StartUpForecast::Unknown) => InputReadiness::Undecided,
            Some(StartUpForecast::Starting) => InputReadiness::NotReady,
            Some(StartUpForecast::Started) | None => InputReadiness::Ready,
        }
    }

    /// Types as much as `port` has room for, and returns whether any byte was sent. Only a serial
    /// port sends to software that is not ready.
    pub fn type_into(&mut self, mut port: ConsolePort<'_>, is_ready: bool) -> bool {
        let sent = port.send(self.from_serial_port.make_contiguous());
        self.from_serial_port.drain(..sent);
        let board = port.machine.board();
        let count = if !board.console_drops_input {
            self.untyped.len()
        } else if !is_ready || port.state().unread > 0 {
            0
        } else if port.usb.is_some() {
            // A host writes a line as one packet. Xous loses packets that follow each other closely.
            let end = self.untyped.iter().position(|&byte| byte == board.enter_key);
            end.map_or(self.untyped.len(), |end| end + 1)
        } else {
            usize::from(self.has_untyped())
        };
        let count = port.send(&self.untyped.make_contiguous()[..count]);
        let machine = port.machine;
        let Some(last) = self.untyped.drain(..count).next_back() else { return sent > 0 };
        // A person paces their own lines, so live input gets no pause after Enter.
        self.is_within_line = last != machine.board().enter_key || self.is_live;
        self.last_byte = Moment::of(machine);
        self.last_activity = self.last_byte;
        self.start_up.take_if(|_| last == machine.board().enter_key);
        true
    }

    fn is_due(&self, now: Moment, last_set_up: Option<Duration>) -> bool {
        if self.is_within_line {
            let since_byte = now.uptime - self.last_byte.uptime;
            return now.waited > self.last_byte.waited || since_byte >= BYTE_INTERVAL;
        }
        let busy_since = self.last_byte.uptime.max(last_set_up.unwrap_or_default());
        now.idle_outside_delays - self.last_activity.idle_outside_delays >= READY_WHEN_IDLE_FOR
            || now.uptime - busy_since >= READY_ANYWAY_AFTER
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_line_end_is_one_press_of_enter_wherever_it_is_cut() {
        let text = b"a\nb\r\nc\r\r\n";
        for cut in 0..text.len() {
            let mut input = ConsoleInput::default();
            input.add_text(&text[..cut], b'\r');
            input.add_text(&text[cut..], b'\r');
            assert_eq!(input.untyped, b"a\rb\rc\r\r");
        }
    }

    #[test]
    fn a_line_is_due_after_idle_time_that_is_no_delay_or_else_after_the_last_set_up() {
        let input = ConsoleInput::default();
        let at = |uptime, idle_outside_delays| {
            let [uptime, idle_outside_delays] =
                [uptime, idle_outside_delays].map(Duration::from_millis);
            Moment { uptime, waited: uptime, idle_outside_delays, instructions: 0 }
        };
        assert!(input.is_due(at(200, 200), None));
        assert!(!input.is_due(at(2_999, 199), None));
        assert!(input.is_due(at(3_000, 0), None));
        assert!(!input.is_due(at(3_000, 0), Some(Duration::from_secs(1))));
    }
}
