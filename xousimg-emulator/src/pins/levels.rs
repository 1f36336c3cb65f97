//! From what drives the pins to the levels that they have.

use std::ops::BitOr;

use serde::{Deserialize, Serialize};

use crate::host_ports::{Level, Pin, PinSet};

/// How one source drives or pulls the pins. A driver beats a resistor, and a resistor to ground
/// beats the chip's weak pull-up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PinDrive {
    pub high: PinSet,
    pub low: PinSet,
    pub pull_up: PinSet,
    pub pull_down: PinSet,
}

impl PinDrive {
    /// Drives each of `outputs`: high if it is among `high`, and low otherwise.
    pub fn push_pull(outputs: PinSet, high: PinSet) -> PinDrive {
        PinDrive { high: outputs & high, low: outputs & !high, ..PinDrive::default() }
    }

    pub fn set(&mut self, pin: Pin, level: Level) {
        let pin = PinSet::from(pin);
        self.high = self.high & !pin | pin.only_if(level == Level::High);
        self.low = self.low & !pin | pin.only_if(level == Level::Low);
    }

    pub fn map(self, change: impl Fn(PinSet) -> PinSet) -> PinDrive {
        let PinDrive { high, low, pull_up, pull_down } = self;
        PinDrive {
            high: change(high),
            low: change(low),
            pull_up: change(pull_up),
            pull_down: change(pull_down),
        }
    }
}

impl BitOr for PinDrive {
    type Output = PinDrive;

    fn bitor(self, other: PinDrive) -> PinDrive {
        PinDrive {
            high: self.high | other.high,
            low: self.low | other.low,
            pull_up: self.pull_up | other.pull_up,
            pull_down: self.pull_down | other.pull_down,
        }
    }
}

/// The level of every pin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Levels {
    high: PinSet,
    low: PinSet,
    /// The pins that have a driver, and not only a resistor.
    pub driven: PinSet,
}

impl Levels {
    /// `all` combines every source.
    pub fn under(all: PinDrive) -> Levels {
        let driven = all.high | all.low;
        let low = all.low | all.pull_down & !driven;
        Levels { high: all.high | all.pull_up & !driven & !low, low, driven }
    }

    pub fn of(&self, pin: Pin) -> Level {
        match (self.high.has(pin), self.low.has(pin)) {
            (true, false) => Level::High,
            (false, true) => Level::Low,
            (false, false) => Level::Floating,
            (true, true) => Level::Contested,
        }
    }

    /// The pins that software reads as 1.
    pub fn ones(&self) -> PinSet {
        self.high & !self.low
    }

    pub fn is_high(&self, pin: Pin) -> bool {
        self.ones().has(pin)
    }

    pub fn is_driven(&self, pin: Pin, level: Level) -> bool {
        self.driven.has(pin) && self.of(pin) == level
    }

    pub fn contested(&self) -> PinSet {
        self.high & self.low
    }

    /// The pins whose level differs from `before`.
    pub fn changes(&self, before: &Levels) -> PinSet {
        (self.high ^ before.high) | (self.low ^ before.low)
    }
}
