//! The pins' registers: the multiplexer, GPIO, pull-ups and eight pin interrupts.

mod functions;

use serde::{Deserialize, Serialize};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::{PORTS, Pin, PinSet};
use crate::irq::IrqEvent;
use crate::pins::{Edge, Function, PinDrive};

/// Two bits for each pin, eight pins to a word.
const FUNCTIONS: u32 = 0x000;
const INTERRUPTS: u32 = 0x100;
/// The highest of the eight bits is the first interrupt's.
const FLAGS: u32 = 0x120;
// Each is a word for every port, from A to F.
const OUTPUT: u32 = 0x130;
const IS_OUTPUT: u32 = 0x148;
const PULL_UP: u32 = 0x160;
const INPUT: u32 = 0x178;
const AFTER_INPUT: u32 = INPUT + 4 * PORTS;
/// A bit for each pin of ports B and C, which gives its first alternate function to the BIO cores.
const IS_BIO: u32 = 0x200;

const EVENT: IrqEvent = IrqEvent { line: 10, bit: 0 };

#[derive(Clone, Serialize, Deserialize)]
pub struct Iox {
    registers: Registers,
    /// The flags of the interrupts whose pins are at their levels.
    held: u32,
}

/// A pin interrupt that is enabled.
struct PinInterrupt {
    flag: u32,
    pin: Pin,
    is_level: bool,
    /// On a rising edge, or at a high level.
    is_high: bool,
}

impl Default for Iox {
    fn default() -> Iox {
        let mut registers = Registers::default();
        (0..PORTS).for_each(|port| registers.set(PULL_UP + 4 * port, 0xffff));
        Iox { registers, held: 0 }
    }
}

impl Iox {
    fn pins_in(&self, first: u32) -> PinSet {
        let ports = (0..PORTS).map(|it| PinSet::in_port(it, self.registers.get(first + 4 * it)));
        ports.fold(PinSet::NONE, |all, port| all | port)
    }

    fn function_of(&self, pin: Pin) -> Function {
        let index = pin.index() as u32;
        match self.registers.get(FUNCTIONS + index / 8 * 4) >> (index % 8 * 2) & 3 {
            1 if PinSet::from_bio(self.registers.get(IS_BIO)).has(pin) => Function::Bio,
            number => functions::of(pin, number),
        }
    }

    fn interrupts(&self) -> impl Iterator<Item = PinInterrupt> {
        (0..8).filter_map(|index| {
            let control = self.registers.get(INTERRUPTS + 4 * index);
            let pin = Pin::numbered(control & 0x7f).filter(|_| control & 1 << 9 != 0)?;
            let (is_level, is_high) = (control & 1 << 8 != 0, control & 1 << 7 == 0);
            Some(PinInterrupt { flag: 0x80 >> index, pin, is_level, is_high })
        })
    }

    fn follow_levels(&mut self, context: &mut Context<'_>) {
        let levels = context.pins.levels();
        let met =
            self.interrupts().filter(|it| it.is_level && levels.is_high(it.pin) == it.is_high);
        let held = met.fold(0, |flags, interrupt| flags | interrupt.flag);
        self.registers.raise(FLAGS, held);
        if (std::mem::replace(&mut self.held, held) == 0) != (held == 0) {
            context.interrupts.hold(EVENT, held != 0);
        }
    }
}

impl Device for Iox {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        match register.offset {
            INPUT..AFTER_INPUT => {
                let port = (register.offset - INPUT) / 4;
                context.effects.pins_read = PinSet::in_port(port, 0xffff);
                context.pins.levels().ones().port(port)
            }
            FLAGS => {
                context.effects.pins_read = self.interrupts().map(|it| it.pin).collect();
                self.registers.get(FLAGS)
            }
            offset => self.registers.get(offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        let offset = write.register.offset;
        if offset == FLAGS {
            self.registers.acknowledge(write);
            return self.registers.raise(FLAGS, self.held);
        }
        let before = self.registers.get(offset);
        self.registers.write(write);
        match offset {
            _ if self.registers.get(offset) == before => {}
            FUNCTIONS..INTERRUPTS | IS_BIO => {
                context.pins.set_functions(|pin| self.function_of(pin))
            }
            INTERRUPTS..FLAGS => {
                context.pins.set_interrupt_pins(self.interrupts().map(|it| it.pin).collect());
                self.follow_levels(context);
            }
            OUTPUT..INPUT => {
                let outputs = PinDrive::push_pull(self.pins_in(IS_OUTPUT), self.pins_in(OUTPUT));
                context.pins.drive_gpio(PinDrive { pull_up: self.pins_in(PULL_UP), ..outputs });
            }
            _ => {}
        }
    }

    fn on_edge(&mut self, edge: Edge, context: &mut Context<'_>) {
        let met = self.interrupts().filter(|it| it.pin == edge.pin && it.is_high == edge.is_rising);
        let flags = met.fold(0, |flags, interrupt| flags | interrupt.flag);
        if flags != 0 {
            self.registers.raise(FLAGS, flags);
            context.interrupts.pulse(EVENT);
        }
        self.follow_levels(context);
    }
}
