//! How a device asks for an interrupt: on a line of the CPU, or through an interrupt controller.

use serde::{Deserialize, Serialize};

use crate::clock::Cycles;

/// A pseudo-line that cannot be masked. A timer with this line will restart the board.
pub(crate) const RESET_LINE: u32 = 1 << 31;
/// The lines whose 16 events each are also the BIO cores' DMA requests.
const REQUEST_LINES: std::ops::Range<u32> = 2..14;

/// The events that are on their way from devices to the interrupt controller.
#[derive(Clone, Default)]
pub(crate) struct Interrupts {
    pulses: Vec<IrqEvent>,
    /// Each event whose level has changed, and whether it is now high.
    levels: Vec<(IrqEvent, bool)>,
    pub requests: DmaRequests,
}

/// The interrupt events as the BIO cores see them: DMA requests, 32 to a word.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct DmaRequests {
    /// The requests that the cores have enabled.
    pub wanted: [u32; 6],
    held: [u32; 6],
    pulsed: [u32; 6],
    /// Whether a wanted request has changed since [`DmaRequests::take`].
    pub are_new: bool,
}

impl DmaRequests {
    fn record(&mut self, event: IrqEvent, level: Option<bool>) {
        if REQUEST_LINES.contains(&event.line) {
            let index = 16 * (event.line - REQUEST_LINES.start) + event.bit;
            let (word, bit) = (index as usize / 32, 1 << (index % 32));
            match level {
                Some(true) => self.held[word] |= bit,
                Some(false) => self.held[word] &= !bit,
                None => self.pulsed[word] |= bit & self.wanted[word],
            }
            self.are_new |= self.wanted[word] & bit != 0;
        }
    }

    /// The wanted requests that are held, or have been pulsed since the last call.
    pub fn take(&mut self) -> [u32; 6] {
        let pulsed = std::mem::take(&mut self.pulsed);
        self.are_new = false;
        std::array::from_fn(|word| self.held[word] & self.wanted[word] | pulsed[word])
    }
}

/// One of the events that the controller gathers into a line of the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct IrqEvent {
    pub line: u32,
    pub bit: u32,
}

/// A device's effect on the CPU's interrupt lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct IrqState {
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
    pub fn pulse(&mut self, pulse: IrqEvent) {
        self.requests.record(pulse, None);
        if !self.pulses.contains(&pulse) {
            self.pulses.push(pulse);
        }
    }

    pub fn take_pulse(&mut self) -> Option<IrqEvent> {
        self.pulses.pop()
    }

    /// For a device that keeps its event high until software has dealt with the cause.
    pub fn hold(&mut self, event: IrqEvent, is_high: bool) {
        self.requests.record(event, Some(is_high));
        self.levels.push((event, is_high));
    }

    pub fn take_levels(&mut self) -> impl Iterator<Item = (IrqEvent, bool)> {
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
