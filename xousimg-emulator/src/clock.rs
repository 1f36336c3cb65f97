//! The machine's time, which is counted in instructions so that a run repeats exactly.

use std::ops::Add;
use std::time::Duration;

use serde::{Deserialize, Serialize};

const NANOSECONDS: u64 = 1_000_000_000;

/// A length of time, or the time since power-on. An instruction takes one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Cycles(pub u64);

impl Cycles {
    /// Centuries at any rate. Time is never skipped beyond this, so it cannot overflow.
    pub const HORIZON: Cycles = Cycles(1 << 62);

    /// 0 if `earlier` is later.
    pub fn since(self, earlier: Cycles) -> Cycles {
        Cycles(self.0.saturating_sub(earlier.0))
    }
}

impl Add for Cycles {
    type Output = Cycles;

    fn add(self, other: Cycles) -> Cycles {
        Cycles(self.0.saturating_add(other.0))
    }
}

/// Converts between cycles and the counts of a device's own clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    /// Never 0.
    pub cycles_per_second: u64,
}

impl Clock {
    /// How long a counter that runs at `hertz` takes to count to `count`.
    pub fn cycles_for(self, count: u64, hertz: u64) -> Cycles {
        let cycles =
            (u128::from(count) * u128::from(self.cycles_per_second)).div_ceil(hertz.into());
        Cycles(cycles.try_into().unwrap_or(u64::MAX))
    }

    /// How far a counter that runs at `hertz` gets in `time`.
    pub fn count_in(self, time: Cycles, hertz: u64) -> u64 {
        let count = u128::from(time.0) * u128::from(hertz) / u128::from(self.cycles_per_second);
        count.try_into().unwrap_or(u64::MAX)
    }

    pub fn cycles(self, duration: Duration) -> Cycles {
        self.cycles_for(duration.as_nanos().try_into().unwrap_or(u64::MAX), NANOSECONDS)
    }

    pub fn duration(self, time: Cycles) -> Duration {
        let rest = self.count_in(Cycles(time.0 % self.cycles_per_second), NANOSECONDS);
        Duration::new(time.0 / self.cycles_per_second, rest as u32)
    }
}
