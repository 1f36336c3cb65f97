//! A machine's pins from outside: wire parts to them, drive them and watch them.

use std::time::Duration;

use super::polling::PollDetector;
use super::{Machine, Pause, Slice};
use crate::clock::Nanos;
use crate::devices::parts::PartSpec;
use crate::host_ports::{Level, Pin, PinSet, SUPPLY_MILLIVOLTS};
use crate::pins::{Function, Lights, PinChange, Pins};

/// A pin that has changed twice within this time is still changing.
const RECENTLY: Nanos = Nanos(5_000_000_000);
/// How long two copies of a machine may run before they count as behaving alike.
const TRIAL_TIME: Duration = Duration::from_millis(1100);
const TRIAL_INSTRUCTIONS: u64 = 3_000_000;

impl Machine {
    /// Applies `change` at the CPU's present time.
    pub(super) fn change_pins(&mut self, change: impl FnOnce(&mut Pins)) {
        self.catch_up();
        change(&mut self.bus.pins);
        self.catch_up();
    }

    /// Wires a part, unless the same one is there already. The error says what it clashes with.
    pub fn add_part(&mut self, spec: &PartSpec) -> Result<(), String> {
        if self.parts.contains(spec) {
            return Ok(());
        }
        let mut fitted = spec.make()?;
        if fitted.part.picture().is_some() && self.picture().is_some() {
            return Err("the board has a screen already, and a run shows only one".to_owned());
        }
        if let Some((wiring, chip)) = fitted.part.i2c() {
            let address = chip.address();
            let mut others = self.bus.pins.parts.iter_mut().filter_map(|part| part.i2c());
            if others.any(|(other, chip)| other.clock == wiring.clock && chip.address() == address)
            {
                return Err(format!("another chip on that bus has the address {address:#04x}"));
            }
        }
        self.parts.push(spec.clone());
        self.change_pins(|pins| pins.add(fitted));
        Ok(())
    }

    /// Whether any part has been added to the board's own.
    pub fn has_added_parts(&self) -> bool {
        !self.parts.is_empty()
    }

    /// Holds `pin` at a voltage from outside. `None` releases the pin.
    pub fn drive_pin(&mut self, pin: Pin, millivolts: Option<u32>) {
        self.change_pins(|pins| pins.drive_from_outside(pin, millivolts));
    }

    /// As of the end of the last run.
    pub fn pin_level(&self, pin: Pin) -> Level {
        self.bus.pins.levels().of(pin)
    }

    /// From now on, [`Machine::take_pin_changes`] has every change of these pins. A copy that has
    /// been through a snapshot watches none.
    pub fn watch_pins(&mut self, watched: PinSet) {
        self.change_pins(|pins| pins.watched = watched);
    }

    /// The pins that [`Machine::watch_pins`] was last given.
    pub fn watched_pins(&self) -> PinSet {
        self.bus.pins.watched
    }

    /// In the order of their times, since the last call.
    pub fn take_pin_changes(&mut self) -> Vec<PinChange> {
        std::mem::take(&mut self.bus.pins.trace)
    }

    /// The colours of each part that has LEDs.
    pub fn lights(&self) -> Vec<Lights> {
        self.bus.pins.lights()
    }

    /// Whether a BIO core runs, or one of `pins` will change, whatever the CPU does.
    pub fn may_change(&self, pins: PinSet) -> bool {
        self.bus.forecast.next_step.is_some() || self.bus.pins.next_change(pins).is_some()
    }

    /// The pins that software keeps changing, except the pins of the board's own parts.
    pub fn toggling_pins(&self) -> PinSet {
        let pins = &self.bus.pins;
        pins.toggling(pins.now().since(RECENTLY)) & self.board.free_pins
    }

    /// The inputs that software waits for, each with the awaited level. This is slow: it flips each
    /// pin on a copy of the machine, and sees whether the copy behaves differently.
    pub fn awaited_pins(&self) -> Vec<(Pin, Level)> {
        let pins = &self.bus.pins;
        let is_recent = |&&(_, time): &&(PinSet, Nanos)| pins.now().since(time) < RECENTLY;
        let read = self.pins_read.iter().filter(is_recent).map(|&(read, _)| read);
        let known = pins.listened() | self.bus.forecast.awaited;
        let inputs = (pins.reached_by(Function::Gpio) | pins.bio_pins()) & self.board.free_pins;
        let untouched = !pins.driven_by_chip() & inputs;
        let tried = read.fold(self.bus.forecast.awaited, |all, read| all | read) & untouched;
        let other_level = |pin: Pin| Level::of_bit(!pins.levels().is_high(pin));
        let unchanged = (!tried.is_empty()).then(|| self.clone().trial_run());
        let matters = |&pin: &Pin| {
            if !tried.has(pin) {
                return known.has(pin);
            }
            let mut copy = self.clone();
            copy.drive_pin(
                pin,
                Some(u32::from(other_level(pin) == Level::High) * SUPPLY_MILLIVOLTS),
            );
            Some(copy.trial_run()) != unchanged
        };
        untouched.iter().filter(matters).map(|pin| (pin, other_level(pin))).collect()
    }

    /// Runs briefly. Returns the instruction count, `pc`, the chip's outputs that are high, and the
    /// pins that the BIO cores wait for.
    fn trial_run(mut self) -> (u64, u32, PinSet, PinSet) {
        let (end, last) = (self.uptime() + TRIAL_TIME, self.instructions() + TRIAL_INSTRUCTIONS);
        self.bus.pins.watched = PinSet::NONE;
        // Any new level makes a poll go round again before it is skipped, so each copy must.
        self.polls = PollDetector::default();
        while self.uptime() < end && self.instructions() < last {
            let slice = Slice { instructions: 250_000, max_sleep: TRIAL_TIME };
            if matches!(self.run_until(Some(end), slice), Pause::Blocked(_) | Pause::Breakpoint) {
                break;
            }
            self.take_events();
        }
        let pins = &self.bus.pins;
        let outputs = pins.levels().ones() & pins.driven_by_chip();
        (self.instructions(), self.cpu.pc(), outputs, self.bus.forecast.awaited)
    }

    /// Records that software has read the levels of `read`.
    pub(super) fn record_pins_read(&mut self, read: PinSet) {
        const MAX_KEPT: usize = 8;
        self.pins_read.retain(|&(other, _)| other != read);
        self.pins_read.insert(0, (read, self.bus.pins.now()));
        self.pins_read.truncate(MAX_KEPT);
    }
}
