//! An ending that is known, while the console may have more to print.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Machine, Pause};

use crate::moment::{Allowance, Moment};
use crate::outcome::Ending;

/// How long the log server has to print its queued text.
const TO_DRAIN: Allowance = Allowance { time: Duration::from_secs(1), instructions: 50_000_000 };

#[derive(Clone, Serialize, Deserialize)]
pub struct Draining {
    pub ending: Ending,
    since: Moment,
    pub is_drained: bool,
}

impl Draining {
    pub fn new(ending: Ending, machine: &Machine) -> Draining {
        Draining { ending, since: Moment::of(machine), is_drained: false }
    }

    pub fn after_slice(&mut self, pause: Pause, machine: &Machine) {
        self.is_drained |= pause != Pause::Busy || self.since.is_older_than(&TO_DRAIN, machine);
    }
}
