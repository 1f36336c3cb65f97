//! The machine's time, which is counted in instructions so that a run repeats exactly.

use std::ops::Add;
use std::time::Duration;

use serde::{Deserialize, Serialize};

const NANOSECONDS: u64 = 1_000_000_000;

/// A length of time, or the time since power-on. An instruction takes one cycle.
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

/// A time on the pins, since power-on. Pins change faster than instructions run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Nanos(pub u64);

impl Nanos {
    /// Over a century. The pins' time stands still from here on, so no count of ticks overflows.
    const HORIZON: Nanos = Nanos(1 << 62);

    /// `None` is never.
    pub fn earlier(one: Option<Nanos>, other: Option<Nanos>) -> Option<Nanos> {
        one.into_iter().chain(other).min()
    }

    /// 0 if `earlier` is later.
    pub fn since(self, earlier: Nanos) -> Nanos {
        Nanos(self.0.saturating_sub(earlier.0))
    }
}

impl Add for Nanos {
    type Output = Nanos;

    fn add(self, other: Nanos) -> Nanos {
        Nanos(self.0.saturating_add(other.0))
    }
}

impl From<Nanos> for Duration {
    fn from(time: Nanos) -> Duration {
        Duration::from_nanos(time.0)
    }
}

/// A clock that counts ticks. A change of its rate keeps the count.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Oscillator {
    hertz: u64,
    /// The count was `ticks` at `origin`.
    origin: Nanos,
    ticks: u64,
}

impl Oscillator {
    /// Tick 0 is at `origin`. `hertz` is not 0.
    pub fn new(hertz: u64, origin: Nanos) -> Oscillator {
        Oscillator { hertz, origin, ticks: 0 }
    }

    pub fn hertz(self) -> u64 {
        self.hertz
    }

    pub fn set_rate(&mut self, hertz: u64, now: Nanos) {
        if hertz != self.hertz {
            *self = Oscillator { hertz, origin: now, ticks: self.tick_at(now) };
        }
    }

    /// The last tick that is not after `time`.
    pub fn tick_at(self, time: Nanos) -> u64 {
        let time = time.min(Nanos::HORIZON).since(self.origin);
        self.ticks + scale_down(time.0, self.hertz, NANOSECONDS)
    }

    /// Rounded up, so that `tick` has come by then.
    pub fn time_of(self, tick: u64) -> Nanos {
        self.origin + Nanos(scale_up(tick.saturating_sub(self.ticks), NANOSECONDS, self.hertz))
    }
}

/// `count * by / per`, rounded down. `by` and `per` fit 32 bits. This is several times as fast as a
/// division of 128 bits.
fn scale_down(count: u64, by: u64, per: u64) -> u64 {
    (count / per).saturating_mul(by).saturating_add(count % per * by / per)
}

/// As [`scale_down`], but rounded up.
fn scale_up(count: u64, by: u64, per: u64) -> u64 {
    (count / per).saturating_mul(by).saturating_add((count % per * by).div_ceil(per))
}

/// The peripheral clocks, which software can set. The CPU's speed is
/// fixed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ClockTree {
    /// `fclk`, which the BIO cores run on. No rate here is 0.
    pub bio_hertz: u64,
    /// `pclk`, which PWM and the watchdog count.
    pub bus_hertz: u64,
    /// `perclk`, which the UART, SPI and I2C controllers divide.
    pub serial_hertz: u64,
    /// A bit for each UDMA unit that gets a clock.
    pub udma_gates: u32,
}

impl Default for ClockTree {
    /// On the internal oscillator, as after a reset.
    fn default() -> ClockTree {
        let hertz = 32_000_000;
        ClockTree {
            bio_hertz: hertz,
            bus_hertz: hertz / 16,
            serial_hertz: hertz / 2,
            udma_gates: 0,
        }
    }
}

/// Converts between cycles and the counts of a device's own clock.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Clock {
    /// Never 0.
    pub cycles_per_second: u64,
}

impl Clock {
    /// How long a counter that runs at `hertz` takes to count to `count`.
    pub fn cycles_for(self, count: u64, hertz: u64) -> Cycles {
        Cycles(scale_up(count, self.cycles_per_second, hertz))
    }

    /// How far a counter that runs at `hertz` gets in `time`.
    pub fn count_in(self, time: Cycles, hertz: u64) -> u64 {
        scale_down(time.0, hertz, self.cycles_per_second)
    }

    pub fn nanos(self, time: Cycles) -> Nanos {
        Nanos(self.count_in(time, NANOSECONDS)).min(Nanos::HORIZON)
    }

    /// The first cycle by which `time` has come.
    pub fn cycle_of(self, time: Nanos) -> Cycles {
        if time < Nanos::HORIZON { self.cycles_for(time.0, NANOSECONDS) } else { Cycles(u64::MAX) }
    }

    pub fn cycles(self, duration: Duration) -> Cycles {
        self.cycles_for(duration.as_nanos().try_into().unwrap_or(u64::MAX), NANOSECONDS)
    }

    pub fn duration(self, time: Cycles) -> Duration {
        let rest = self.count_in(Cycles(time.0 % self.cycles_per_second), NANOSECONDS);
        Duration::new(time.0 / self.cycles_per_second, rest as u32)
    }
}
