//! A point in a run, by each of the board's clocks.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::Machine;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Moment {
    pub uptime: Duration,
    /// How much of the uptime the CPU was idle.
    pub waited: Duration,
    /// How much of that idle time was not a delay.
    pub attentive: Duration,
    pub instructions: u64,
}

/// The most that something may take: of the board's time, or of instructions.
pub struct Allowance {
    pub time: Duration,
    pub instructions: u64,
}

/// For printing. `as_secs_f64` would turn 1.743 into 1.7429999999999999.
pub fn seconds(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e9
}

impl Moment {
    pub fn of(machine: &Machine) -> Moment {
        Moment {
            uptime: machine.uptime(),
            waited: machine.time_waited(),
            attentive: machine.time_attentive(),
            instructions: machine.instructions(),
        }
    }

    pub fn is_older_than(self, allowance: &Allowance, machine: &Machine) -> bool {
        machine.instructions() - self.instructions >= allowance.instructions
            || machine.uptime() - self.uptime >= allowance.time
    }
}
