//! The pins. An input reads its pull-up, unless a key or the cable is wired to it.

use serde::{Deserialize, Serialize};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::{Button, Cable, HostPorts};
use crate::pins::PORTS;

// Each is a word for every port, from A to F.
const OUTPUT: u32 = 0x130;
const IS_OUTPUT: u32 = 0x148;
const PULL_UP: u32 = 0x160;
const INPUT: u32 = 0x178;
const PORT_A: u32 = 0;
const PORT_C: u32 = 2 * 4;
const PORT_F: u32 = 5 * 4;

/// Of port A. The badge senses the USB cable's power here.
const VBUS_PIN: u32 = 1 << 4;
/// Of port C. A Dabao's button pulls it low.
const PROG_PIN: u32 = 1 << 13;
// Of port F. A key of a Baosec joins its row to its column.
const FIRST_ROW_PIN: u32 = 1 << 6;
const FIRST_COLUMN_PIN: u32 = 1 << 2;
const COLUMN_PINS: u32 = 0b111 * FIRST_COLUMN_PIN;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Iox {
    registers: Registers,
    is_baosec: bool,
}

impl Iox {
    /// The columns of its keys are high until a key pulls one down. boot1 sets no pull-up for them.
    pub fn of_baosec() -> Iox {
        Iox { is_baosec: true, ..Iox::default() }
    }

    /// `port` is its offset within each group of registers.
    fn levels(&self, port: u32) -> u32 {
        let is_output = self.registers.get(IS_OUTPUT + port);
        self.registers.get(OUTPUT + port) & is_output
            | self.registers.get(PULL_UP + port) & !is_output
    }

    fn input(&self, port: u32, ports: &HostPorts) -> u32 {
        let (mut levels, held) = (self.levels(port), &ports.held);
        match port {
            PORT_A if self.is_baosec && ports.usb.cable == Cable::Plugged => levels |= VBUS_PIN,
            PORT_C if held.contains(&Button::Prog) => levels &= !PROG_PIN,
            PORT_C => levels |= PROG_PIN,
            PORT_F if self.is_baosec => {
                levels |= COLUMN_PINS;
                let driven_low = self.registers.get(IS_OUTPUT + port) & !levels;
                for key in held.iter().filter_map(|button| button.crossing()) {
                    if driven_low & FIRST_ROW_PIN << key.row != 0 {
                        levels &= !(FIRST_COLUMN_PIN << key.column);
                    }
                }
            }
            _ => {}
        }
        levels
    }
}

impl Device for Iox {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        match register.offset.checked_sub(INPUT) {
            Some(port @ ..=PORT_F) => self.input(port, context.ports),
            _ => self.registers.get(register.offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.registers.keep(write);
        for (index, port) in (0..PORTS).zip((0..).step_by(4)) {
            let [high, driven] = [OUTPUT, IS_OUTPUT].map(|first| self.registers.get(first + port));
            context.pins.driven_high[index] = driven & high;
            context.pins.driven_low[index] = driven & !high;
        }
    }
}
