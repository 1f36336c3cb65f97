//! The state that the four BIO cores share: their settings, FIFOs, events, quanta and pins.

use serde::{Deserialize, Serialize};

use super::fifo::Fifo;
use crate::address::Physical;
use crate::clock::{ClockTree, Nanos, Oscillator};
use crate::devices::Context;
use crate::devices::registers::{Registers, set_bits};
use crate::host_ports::PinSet;
use crate::irq::IrqEvent;
use crate::pins::{PinDrive, Pins};

const CONFIG: u32 = 0x08;
/// Four bits for each of eight comparisons, two for each FIFO.
const EVENT_LEVELS: u32 = 0x30;
/// A byte each for "less", "equal" and "greater", with a bit for each comparison.
const EVENT_TYPES: u32 = 0x34;
const EXTERNAL_CLOCKS: u32 = 0x44;
const DIVIDERS: u32 = 0x50;
const INVERTED_DIRECTIONS: u32 = 0x64;
const INVERTED_OUTPUTS: u32 = 0x68;
const INVERTED_INPUTS: u32 = 0x6c;
const INTERRUPT_MASKS: u32 = 0x70;
const INTERRUPT_IS_PULSE: u32 = 0x80;
const MEMORY_GUTTER: u32 = 0xa0;
const DEVICE_GUTTER: u32 = 0xa4;
/// Four times a first page, and a count of pages.
const WHITELIST: u32 = 0xe0;

// In `CONFIG`. Below each of the first two is the number of the core whose quantum is meant.
const SNAPS_OUTPUTS: u32 = 1 << 2;
const SNAPS_INPUTS: u32 = 1 << 5;
/// The bit that is named for devices does nothing on the chip: this one opens both.
const IGNORES_WHITELIST: u32 = 1 << 7;

pub const FIRST_INTERRUPT: IrqEvent = IrqEvent { line: 10, bit: 3 };
/// The other events are the FIFOs' comparisons.
const FREE_EVENTS: u32 = 0xff_ffff;
/// Through the pad and the synchroniser, until a core sees a change of a pin.
const INPUT_TICKS: u64 = 5;

/// Every time here is a tick of `oscillator`.
#[derive(Clone, Serialize, Deserialize)]
pub struct BioShared {
    pub settings: Registers,
    pub oscillator: Oscillator,
    pub fifos: [Fifo; 4],
    pub events: u32,
    /// The DMA requests that are high, by 32.
    pub requests: [u32; 6],
    /// A bit for each interrupt whose events are set.
    interrupts: u32,
    /// When each core's divider was restarted.
    pub divider_starts: [u64; 4],
    /// The levels that the cores have written: a bit for each pin.
    pub levels: u32,
    pub outputs: u32,
    /// When the outputs reach the pins, if they wait for a quantum.
    pub outputs_due: Option<u64>,
    inputs: u32,
    /// The inputs that a core reads before `inputs_since`.
    earlier_inputs: u32,
    pub inputs_since: u64,
    /// The latest rising edge on each core's external clock.
    pub edges: [Option<u64>; 4],
    /// When a FIFO or an event has changed, and when an input has. The cores that wait are told.
    pub changed_at: Option<u64>,
    pub inputs_changed_at: Option<u64>,
}

impl Default for BioShared {
    fn default() -> BioShared {
        BioShared {
            settings: Registers::default(),
            oscillator: Oscillator::new(ClockTree::default().bio_hertz, Nanos(0)),
            fifos: Default::default(),
            events: 0,
            requests: [0; 6],
            interrupts: 0,
            divider_starts: [0; 4],
            levels: 0,
            outputs: 0,
            outputs_due: None,
            inputs: 0,
            earlier_inputs: 0,
            inputs_since: 0,
            edges: [None; 4],
            changed_at: None,
            inputs_changed_at: None,
        }
    }
}

impl BioShared {
    /// The pin whose rising edge is the quantum of `core`, if its divider is not.
    pub fn external_clock(&self, core: u8) -> Option<u32> {
        let clocks = self.settings.get(EXTERNAL_CLOCKS);
        (clocks & 1 << core != 0).then_some(clocks >> (4 + 5 * core) & 31)
    }

    /// In 256ths of a tick.
    fn quantum_len(&self, core: u8) -> u64 {
        (self.settings.get(DIVIDERS + 4 * u32::from(core)) >> 8).max(256).into()
    }

    /// Whether every quantum of `core` takes the same count of ticks.
    pub fn has_even_quanta(&self, core: u8) -> bool {
        self.external_clock(core).is_none() && self.quantum_len(core).is_multiple_of(256)
    }

    /// The first pulse of the divider of `core` that is not before `tick`.
    pub fn next_quantum(&self, core: u8, tick: u64) -> u64 {
        let len = self.quantum_len(core);
        // The pulses repeat after `len` ticks, which are 256 quanta.
        let into_pattern = tick.saturating_sub(self.divider_starts[usize::from(core)]) % len;
        let pulse = (256 * into_pattern).div_ceil(len) * len / 256;
        tick - into_pattern + pulse
    }

    /// Call this after any change to a FIFO, an event or a setting.
    pub fn refresh_events(&mut self, tick: u64, context: &mut Context<'_>) {
        let (levels, types) = (self.settings.get(EVENT_LEVELS), self.settings.get(EVENT_TYPES));
        self.events &= FREE_EVENTS;
        for index in set_bits((types | types >> 8 | types >> 16) & 0xff) {
            let order = self.fifos[index / 2].len().cmp(&((levels >> (4 * index)) as usize & 15));
            let kind = (order as i8 + 1) as usize;
            self.events |= (types >> (8 * kind + index) & 1) << (24 + index);
        }
        // An interrupt may itself be a request, which can only set more events.
        loop {
            self.refresh_interrupts(context);
            self.requests = context.interrupts.requests.take();
            let groups = self.requests.iter().flat_map(|word| word.to_le_bytes());
            let events = groups.rfold(0, |events, group| events << 1 | u32::from(group != 0));
            if events & !self.events == 0 {
                break;
            }
            self.events |= events;
        }
        self.changed_at = Some(tick);
    }

    pub fn set_events(&mut self, bits: u32, are_set: bool, tick: u64, context: &mut Context<'_>) {
        self.events = self.events & !bits | if are_set { bits } else { 0 };
        self.refresh_events(tick, context);
    }

    fn refresh_interrupts(&mut self, context: &mut Context<'_>) {
        for index in 0..4 {
            let is_set = self.settings.has(INTERRUPT_MASKS + 4 * index, self.events);
            if is_set == (self.interrupts & 1 << index != 0) {
                continue;
            }
            self.interrupts ^= 1 << index;
            let event = IrqEvent { bit: FIRST_INTERRUPT.bit + index, ..FIRST_INTERRUPT };
            if is_set && self.settings.has(INTERRUPT_IS_PULSE, 1 << index) {
                context.interrupts.pulse(event);
            } else {
                context.interrupts.hold(event, is_set);
            }
        }
    }

    pub fn may_interrupt(&self) -> bool {
        (0..4).any(|index| self.settings.get(INTERRUPT_MASKS + 4 * index) != 0)
    }

    fn whitelist(&self) -> impl Iterator<Item = std::ops::Range<u32>> {
        let pages = |offset: u32| self.settings.get(WHITELIST + offset) & 0xf_ffff;
        (0..4).map(move |index| pages(8 * index)..pages(8 * index) + pages(8 * index + 4))
    }

    pub fn may_use_memory(&self) -> bool {
        self.settings.has(CONFIG, IGNORES_WHITELIST) || self.whitelist().any(|it| !it.is_empty())
    }

    /// Where an access goes instead, if the whitelist does not have `address`.
    pub fn gutter_for(&self, address: Physical) -> Option<Physical> {
        let is_allowed = self.settings.has(CONFIG, IGNORES_WHITELIST)
            || self.whitelist().any(|pages| pages.contains(&(address.0 >> 12)));
        let gutter = if address.0 >= 0x6000_0000 { MEMORY_GUTTER } else { DEVICE_GUTTER };
        (!is_allowed).then(|| Physical(self.settings.get(gutter)))
    }

    /// `snaps` is a bit of `CONFIG`. `None` if that bit is clear.
    fn snapped(&self, snaps: u32, tick: u64) -> Option<u64> {
        let config = self.settings.get(CONFIG);
        (config & snaps != 0).then(|| self.next_quantum((config / (snaps / 4) % 4) as u8, tick))
    }

    pub fn snaps_inputs(&self) -> bool {
        self.settings.has(CONFIG, SNAPS_INPUTS)
    }

    /// Call this after a change to `levels`, `outputs` or a setting.
    pub fn refresh_outputs(&mut self, tick: u64, pins: &mut Pins) {
        self.outputs_due = self.snapped(SNAPS_OUTPUTS, tick + 1);
        if self.outputs_due.is_none() {
            self.drive_pins(tick, pins);
        }
    }

    pub fn drive_pins(&mut self, tick: u64, pins: &mut Pins) {
        self.outputs_due = None;
        self.catch_up_with_pins(tick, pins);
        let outputs = PinSet::from_bio(self.outputs ^ self.settings.get(INVERTED_DIRECTIONS));
        let high = PinSet::from_bio(self.levels ^ self.settings.get(INVERTED_OUTPUTS));
        pins.drive_bio(PinDrive::push_pull(outputs, high));
        self.sense_pins(tick, pins);
    }

    /// Advances the pins to `tick`, and reads the changes that no core waited for.
    pub fn catch_up_with_pins(&mut self, tick: u64, pins: &mut Pins) {
        pins.advance_to(self.oscillator.time_of(tick));
        self.take_inputs(tick.saturating_sub(1), pins);
    }

    /// Reads a change of the pins that happens at `tick`.
    pub fn sense_pins(&mut self, tick: u64, pins: &Pins) {
        let seen = tick + INPUT_TICKS;
        self.take_inputs(self.snapped(SNAPS_INPUTS, seen).unwrap_or(seen), pins);
    }

    /// A pin that the multiplexer does not give to the cores reads as 0.
    fn take_inputs(&mut self, seen: u64, pins: &Pins) {
        let levels = (pins.levels().ones() & pins.bio_pins()).to_bio();
        let inputs = levels ^ self.settings.get(INVERTED_INPUTS);
        if inputs == self.inputs {
            return;
        }
        for core in 0..4 {
            if self.external_clock(core).is_some_and(|pin| (inputs & !self.inputs) >> pin & 1 != 0)
            {
                self.edges[usize::from(core)] = Some(seen);
            }
        }
        if seen != self.inputs_since {
            self.earlier_inputs = self.inputs;
        }
        (self.inputs, self.inputs_since, self.inputs_changed_at) = (inputs, seen, Some(seen));
    }

    pub fn inputs_at(&self, tick: u64) -> u32 {
        if tick < self.inputs_since { self.earlier_inputs } else { self.inputs }
    }
}
