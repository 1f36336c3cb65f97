//! How a device asks for an interrupt: on a line of the CPU, or through an interrupt controller.

use crate::clock::Cycles;

/// The events that are on their way from devices to the interrupt controller.
#[derive(Clone, Default)]
pub(crate) struct Interrupts {
    pulses: Vec<Pulse>,
    /// Each event whose level has changed, and whether it is now high.
    levels: Vec<(Pulse, bool)>,
}

/// One of the events that the controller gathers into a line of the CPU.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pulse {
    pub line: u32,
    pub bit: u32,
}

/// What a device does to the CPU's lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Activity {
    /// A bit for each interrupt line that the device raises now.
    pub lines: u32,
    pub timer: Option<Timer>,
}

/// When a device next changes by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timer {
    pub due: Cycles,
    /// The lines that the device will raise then.
    pub lines: u32,
}

impl Interrupts {
    pub fn pulse(&mut self, pulse: Pulse) {
        self.pulses.push(pulse);
    }

    pub fn take_pulse(&mut self) -> Option<Pulse> {
        self.pulses.pop()
    }

    /// For a device that keeps its event high until software has dealt with the cause.
    pub fn hold(&mut self, event: Pulse, is_high: bool) {
        self.levels.push((event, is_high));
    }

    pub fn take_levels(&mut self) -> impl Iterator<Item = (Pulse, bool)> {
        self.levels.drain(..)
    }

    pub fn has_pulses(&self) -> bool {
        !self.pulses.is_empty() || !self.levels.is_empty()
    }
}

/// The bit of interrupt line `number`, if that line is raised.
pub(crate) fn line(number: u32, is_raised: bool) -> u32 {
    u32::from(is_raised) << number
}
