//! A point in a run, by each of the board's clocks.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::Machine;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Moment {
    pub uptime: Duration,
    /// How much of the uptime the CPU was idle.
    pub waited: Duration,
    /// The idle time, without the time spent in delay loops.
    pub idle_outside_delays: Duration,
    pub instructions: u64,
}

/// A limit in board time and in instructions. Reaching either one ends it.
pub struct RunLimit {
    pub time: Duration,
    pub instructions: u64,
}

/// Seconds for printing. `as_secs_f64` would turn 1.743 into 1.7429999999999999.
pub fn seconds(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e9
}

impl Moment {
    pub fn of(machine: &Machine) -> Moment {
        Moment {
            uptime: machine.uptime(),
            waited: machine.time_waited(),
            idle_outside_delays: machine.time_attentive(),
            instructions: machine.instructions(),
        }
    }

    pub fn is_older_than(self, limit: &RunLimit, machine: &Machine) -> bool {
        machine.instructions() - self.instructions >= limit.instructions
            || machine.uptime() - self.uptime >= limit.time
    }
}
