//! An ending that is known, while the console may have more to print.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Machine, Pause};

use crate::moment::{Moment, RunLimit};
use crate::outcome::Ending;

/// How long the log server has to print its queued text.
const DRAIN_LIMIT: RunLimit = RunLimit { time: Duration::from_secs(1), instructions: 50_000_000 };

#[derive(Clone, Serialize, Deserialize)]
pub struct PendingEnding {
    pub ending: Ending,
    since: Moment,
    pub is_drained: bool,
}

impl PendingEnding {
    pub fn new(ending: Ending, machine: &Machine) -> PendingEnding {
        PendingEnding { ending, since: Moment::of(machine), is_drained: false }
    }

    pub fn after_slice(&mut self, pause: Pause, machine: &Machine) {
        self.is_drained |= pause != Pause::Busy || self.since.is_older_than(&DRAIN_LIMIT, machine);
    }
}
