//! The chip's pins: their drivers, the resulting levels, and the parts that are wired to them.
//!
//! The pins have a time of their own, which [`Pins::advance_to`] moves on. Only a pin that a probe,
//! a part or a device follows is stepped through each change. Any other pin's level is computed
//! when it is read.

mod chip;
mod function;
mod levels;
mod part;
mod parts;
mod trace;
mod waveform;

use serde::{Deserialize, Serialize};

use self::chip::ChipPins;
pub use self::function::Function;
pub(crate) use self::levels::{Levels, PinDrive};
pub(crate) use self::part::{I2cChip, I2cWiring, NamedPart, Part, PinView, SpiChip, SpiWiring};
pub(crate) use self::parts::Parts;
pub(crate) use self::trace::Edge;
pub use self::trace::{Driver, Fight, Lights, PinChange, Reading};
pub(crate) use self::waveform::{Pattern, Waveform};
use crate::clock::Nanos;
use crate::host_ports::{ExternalAction, Level, Pin, PinSet, SUPPLY_MILLIVOLTS};

/// A part may answer a change with one of its own, but not for ever.
const MAX_ROUNDS: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Pins {
    now: Nanos,
    chip: ChipPins,
    outside: PinDrive,
    /// The voltage of each pin that is driven from outside.
    voltages: Vec<(Pin, u32)>,
    #[serde(skip)]
    pub parts: Parts,
    levels: Levels,
    /// When a waveform or a part next changes, whether or not anybody follows it.
    earliest_change: Option<Nanos>,
    /// The edges that the bus has yet to pass to the devices.
    pub edges: Vec<Edge>,
    /// When the chip last changed each pin's level, and the time before that.
    last_changes: Vec<[Nanos; 2]>,
    has_fought: PinSet,
    pub fights: Vec<Fight>,
    #[serde(skip)]
    pub watched: PinSet,
    #[serde(skip)]
    pub trace: Vec<PinChange>,
}

impl Pins {
    pub fn new(parts: Vec<NamedPart>) -> Pins {
        let mut pins = Pins {
            now: Nanos(0),
            chip: ChipPins::default(),
            outside: PinDrive::default(),
            voltages: Vec::new(),
            parts: Parts::new(parts),
            levels: Levels::default(),
            earliest_change: None,
            edges: Vec::new(),
            last_changes: vec![[Nanos(0); 2]; PinSet::ALL.iter().count()],
            has_fought: PinSet::NONE,
            fights: Vec::new(),
            watched: PinSet::NONE,
            trace: Vec::new(),
        };
        pins.refresh();
        pins
    }

    pub fn now(&self) -> Nanos {
        self.now
    }

    pub fn levels(&self) -> &Levels {
        &self.levels
    }

    pub fn function_of(&self, pin: Pin) -> Function {
        self.chip.functions[pin.index()]
    }

    /// The pins that have `function`, and all that are wired to those.
    pub fn reached_by(&self, function: Function) -> PinSet {
        let routed = self.chip.routed.iter().filter(|&&(_, own)| own == function);
        self.parts.nets_of(match function {
            Function::Gpio => self.chip.gpio_pins,
            Function::Bio => self.chip.bio_pins,
            _ => routed.map(|&(pin, _)| pin).collect(),
        })
    }

    pub fn bio_pins(&self) -> PinSet {
        self.chip.bio_pins
    }

    pub fn driven_by_chip(&self) -> PinSet {
        let PinDrive { high, low, .. } = self.chip.drive();
        self.parts.nets_of(high | low)
    }

    /// The pins whose edges a device of the chip acts on.
    pub fn listened(&self) -> PinSet {
        self.chip.interrupt_pins | self.chip.uart_inputs
    }

    pub fn millivolts(&self, pin: Pin) -> u32 {
        let net = self.parts.nets_of(pin.into());
        let given = self.voltages.iter().find(|&&(pin, _)| net.has(pin)).map(|it| it.1);
        let of_part = || self.parts.iter().find_map(|fitted| fitted.part.millivolts(pin));
        given.or_else(of_part).unwrap_or(u32::from(self.levels.is_high(pin)) * SUPPLY_MILLIVOLTS)
    }

    pub fn reset_chip(&mut self) {
        self.chip = ChipPins::default();
        self.refresh();
    }

    /// `function_of` is asked about every pin.
    pub fn set_functions(&mut self, function_of: impl Fn(Pin) -> Function) {
        self.chip.set_functions(function_of);
        self.refresh();
    }

    pub fn set_interrupt_pins(&mut self, pins: PinSet) {
        self.chip.interrupt_pins = pins;
    }

    pub fn drive_gpio(&mut self, drive: PinDrive) {
        if std::mem::replace(&mut self.chip.gpio, drive) != drive {
            self.settle(PinSet::NONE);
        }
    }

    pub fn drive_bio(&mut self, drive: PinDrive) {
        if std::mem::replace(&mut self.chip.bio, drive) != drive {
            self.settle(PinSet::NONE);
        }
    }

    /// `None` releases the pin.
    pub fn drive_from_outside(&mut self, pin: Pin, millivolts: Option<u32>) {
        self.voltages.retain(|&(other, _)| other != pin);
        self.voltages.extend(millivolts.map(|millivolts| (pin, millivolts)));
        let level = millivolts.map(|it| Level::of_bit(2 * it >= SUPPLY_MILLIVOLTS));
        self.outside.set(pin, level.unwrap_or(Level::Floating));
        self.settle(PinSet::NONE);
    }

    /// Lets a controller change what it will put on the pins that have `function`.
    pub fn draw<T>(&mut self, function: Function, draw: impl FnOnce(&mut Waveform) -> T) -> T {
        let waveforms = &mut self.chip.waveforms;
        let index = waveforms.iter().position(|(own, _)| *own == function).unwrap_or_else(|| {
            waveforms.push((function, Waveform::steady(function.idle())));
            waveforms.len() - 1
        });
        waveforms[index].1.advance_to(self.now);
        let result = draw(&mut waveforms[index].1);
        self.chip.advance_waveforms(self.now);
        self.settle(PinSet::NONE);
        result
    }

    pub fn waveform(&self, function: Function) -> Option<&Waveform> {
        self.chip.waveform(function)
    }

    /// Whether anybody would see the single bits that a controller puts on `function`.
    pub fn is_probed(&self, function: Function) -> bool {
        let probed = self.watched | self.listened() | self.chip.bio_pins | self.parts.decoded();
        self.reached_by(function).overlaps(probed)
    }

    pub fn add(&mut self, part: NamedPart) {
        self.parts.add(part);
        self.refresh();
    }

    pub fn act(&mut self, action: &ExternalAction) {
        self.parts.react(action);
        self.refresh();
    }

    /// Call this after a part has changed without its pins, such as by bytes from a controller.
    pub fn refresh(&mut self) {
        self.chip.advance_waveforms(self.now);
        self.settle(PinSet::ALL);
    }

    /// When a waveform or a part on one of `followed` next changes.
    pub fn next_change(&self, followed: PinSet) -> Option<Nanos> {
        self.earliest_change?;
        self.find_next_change(self.parts.nets_of(followed))
    }

    fn find_next_change(&self, followed: PinSet) -> Option<Nanos> {
        let routed = self.chip.routed.iter().filter(|&&(pin, _)| followed.has(pin));
        let waveforms = routed.filter_map(|&(_, function)| self.chip.waveform(function));
        let steps = waveforms.filter_map(|waveform| waveform.next_step(self.now));
        steps.map(|(time, _)| time).chain(self.parts.next_change(followed)).min()
    }

    /// An earlier `time` than the pins' own does nothing.
    pub fn advance_to(&mut self, time: Nanos) {
        let followed = self.watched | self.listened() | self.parts.sensed();
        while self.earliest_change.is_some_and(|due| due <= time) {
            let next = self.next_change(followed).map_or(time, |next| next.min(time));
            self.now = self.now.max(next);
            self.chip.advance_waveforms(self.now);
            self.settle(PinSet::NONE);
            if next == time {
                break;
            }
        }
        self.now = self.now.max(time);
    }

    /// Computes the levels, and lets the parts respond. The parts on `dirty` sense even if no
    /// level has changed.
    fn settle(&mut self, mut dirty: PinSet) {
        let (before, chip) = (self.levels, self.chip.drive());
        let controlled = self.parts.nets_of(self.chip.controlled);
        for _ in 0..MAX_ROUNDS {
            let all = (chip | self.outside | self.parts.drive()).map(|it| self.parts.nets_of(it));
            let last = std::mem::replace(&mut self.levels, Levels::under(all));
            dirty |= self.levels.changes(&last) | (self.levels.driven ^ last.driven);
            let view = PinView { now: self.now, levels: self.levels, controlled };
            if !self.parts.sense(std::mem::take(&mut dirty), &view) {
                break;
            }
        }
        self.earliest_change = self.find_next_change(PinSet::ALL);
        self.report(&before, chip);
    }

    fn report(&mut self, before: &Levels, chip: PinDrive) {
        let (time, changed) = (self.now, self.levels.changes(before));
        for pin in
            (changed & (chip.high | chip.low) & (self.chip.gpio_pins | self.chip.bio_pins)).iter()
        {
            let [last, _] = self.last_changes[pin.index()];
            self.last_changes[pin.index()] = [time, last];
        }
        for pin in ((self.levels.ones() ^ before.ones()) & self.listened()).iter() {
            self.edges.push(Edge { time, pin, is_rising: self.levels.is_high(pin) });
        }
        for pin in (changed & self.watched).iter() {
            let to = Reading::Level(self.levels.of(pin));
            self.trace.push(PinChange { time: time.into(), pin, to });
        }
        for Lights { pin, colours } in self.parts.take_new_lights(self.watched) {
            self.trace.push(PinChange { time: time.into(), pin, to: Reading::Colours(colours) });
        }
        while let Some(pin) = (self.levels.contested() & !self.has_fought).iter().next() {
            let net = self.parts.nets_of(pin.into());
            self.has_fought |= net;
            let high = self.driver_of(net, |drive| drive.high);
            self.fights.push(Fight { pin, high, low: self.driver_of(net, |it| it.low) });
        }
    }

    fn driver_of(&self, net: PinSet, side: fn(PinDrive) -> PinSet) -> Driver {
        if let Some(pin) = (side(self.chip.drive()) & net).iter().next() {
            return Driver::Chip(self.function_of(pin));
        }
        let part = self.parts.iter().find(|it| side(it.part.drive()).overlaps(net));
        part.map_or(Driver::Outside, |part| Driver::Part(part.name.into()))
    }

    pub fn lights(&self) -> Vec<Lights> {
        self.parts.lights(&|pin, level| {
            let mut waveforms = self.parts.nets_of(pin.into()).iter().map(|pin| {
                self.chip.waveform(self.function_of(pin)).and_then(|it| it.duty_at(level))
            });
            let steady = f64::from(u8::from(self.levels.is_driven(pin, level)));
            waveforms.find_map(|duty| duty).unwrap_or(steady)
        })
    }

    /// The pins that the chip keeps changing: by PWM, or else twice since `since`.
    pub fn toggling(&self, since: Nanos) -> PinSet {
        let is_toggling = |&pin: &Pin| {
            let waveform = self.chip.waveform(self.function_of(pin));
            self.last_changes[pin.index()][1] > since
                || waveform.is_some_and(|it| it.duty_at(Level::High).is_some())
        };
        PinSet::package().iter().filter(is_toggling).collect()
    }
}
