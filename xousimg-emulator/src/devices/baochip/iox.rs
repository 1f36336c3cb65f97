//! The pins. An input reads its pull-up, unless a key is wired to it.

use serde::{Deserialize, Serialize};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::Button;

// Each is a word for every port, from A to F.
const OUTPUT: u32 = 0x130;
const IS_OUTPUT: u32 = 0x148;
const PULL_UP: u32 = 0x160;
const INPUT: u32 = 0x178;
const PORT_C: u32 = 2 * 4;
const PORT_F: u32 = 5 * 4;

/// Of port C. A Dabao's button pulls it low.
const PROG_PIN: u32 = 1 << 13;
// Of port F. A key of a Baosec joins its row to its column.
const FIRST_ROW_PIN: u32 = 1 << 6;
const FIRST_COLUMN_PIN: u32 = 1 << 2;
const COLUMN_PINS: u32 = 0b111 * FIRST_COLUMN_PIN;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Iox {
    registers: Registers,
    has_key_matrix: bool,
}

impl Iox {
    /// Its columns are high until a key pulls one down. boot1 sets no pull-up for them.
    pub fn with_key_matrix() -> Iox {
        Iox { has_key_matrix: true, ..Iox::default() }
    }

    /// `port` is its offset within each group of registers.
    fn levels(&self, port: u32) -> u32 {
        let is_output = self.registers.get(IS_OUTPUT + port);
        self.registers.get(OUTPUT + port) & is_output
            | self.registers.get(PULL_UP + port) & !is_output
    }

    fn input(&self, port: u32, held: &[Button]) -> u32 {
        let mut levels = self.levels(port);
        match port {
            PORT_C if held.contains(&Button::Prog) => levels &= !PROG_PIN,
            PORT_C => levels |= PROG_PIN,
            PORT_F if self.has_key_matrix => {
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
            Some(port @ ..=PORT_F) => self.input(port, &context.ports.held),
            _ => self.registers.get(register.offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.registers.keep(write);
        for (port, pins) in (0..).step_by(4).zip(&mut context.pins.driven_high) {
            *pins = self.registers.get(OUTPUT + port) & self.registers.get(IS_OUTPUT + port);
        }
    }
}
