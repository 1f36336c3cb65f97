//! Presses a board's keys one at a time, each for as long as a finger would.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Button, Machine};

/// A key is down for this long, and then all are up for as long. These times are the board's own.
const STROKE: Duration = Duration::from_millis(50);
/// Longer, since a program polls a wired button, while a keypad has a controller.
const WIRED_BUTTON_STROKE: Duration = Duration::from_millis(250);
/// boot1 looks at the keys within a second of power-on.
const HELD_AT_POWER_ON: Duration = Duration::from_secs(2);
/// A terminal's key repeat is faster than these presses.
const MAX_QUEUED: usize = 16;

#[derive(Default, Serialize, Deserialize)]
pub struct Keypad {
    /// Each key, with how long to hold it down.
    queued: VecDeque<(Button, Duration)>,
    down: Option<Button>,
    /// The board's uptime when the next change is due, if one is.
    busy_until: Option<Duration>,
}

impl Keypad {
    /// Keeps `button` down for long enough that boot1 sees it.
    pub fn hold(&mut self, button: Button, machine: &mut Machine) {
        if let Some(other) = self.down.replace(button) {
            machine.set_button(other, false);
        }
        machine.set_button(button, true);
        self.busy_until = Some(machine.uptime() + HELD_AT_POWER_ON);
    }

    pub fn press(&mut self, button: Button) {
        self.press_for(button, Keypad::stroke_of(button));
    }

    /// How long `button` must be down for software to see it.
    pub fn stroke_of(button: Button) -> Duration {
        if let Button::On(_) = button { WIRED_BUTTON_STROKE } else { STROKE }
    }

    /// The length of a press of `time`, with the pause after it.
    pub fn time_busy(time: Duration) -> Duration {
        time + STROKE
    }

    pub fn press_for(&mut self, button: Button, time: Duration) {
        if self.queued.len() < MAX_QUEUED {
            self.queued.push_back((button, time));
        }
    }

    pub fn is_busy(&self) -> bool {
        self.busy_until.is_some() || !self.queued.is_empty()
    }

    /// Makes the change that is due.
    pub fn operate(&mut self, machine: &mut Machine) {
        if self.busy_until.is_some_and(|due| machine.uptime() < due) {
            return;
        }
        let change = match self.down.take() {
            Some(button) => Some((button, false, STROKE)),
            None => self.queued.pop_front().map(|(button, time)| (button, true, time)),
        };
        self.busy_until = change.map(|(_, _, time)| machine.uptime().saturating_add(time));
        if let Some((button, is_down, _)) = change {
            machine.set_button(button, is_down);
            self.down = is_down.then_some(button);
        }
    }
}
