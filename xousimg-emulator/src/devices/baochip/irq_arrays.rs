//! The 20 interrupt arrays. Each gathers 16 events into the CPU's line of the same number.

use serde::{Deserialize, Serialize};

use crate::address::PAGE;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::irq::{Activity, Pulse, line};

/// Their pages are in the order of their names as text.
const NUMBER_BY_PAGE: [u32; 20] =
    [0, 1, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 2, 3, 4, 5, 6, 7, 8, 9];
pub const LEN: u32 = NUMBER_BY_PAGE.len() as u32 * PAGE;
const EVENTS: u32 = 0xffff;

const TRIGGER: u32 = 0x00;
const IS_EDGE_TRIGGERED: u32 = 0x04;
const IS_RISING: u32 = 0x08;
/// The events that their devices hold high.
const STATUS: u32 = 0x0c;
const PENDING: u32 = 0x10;
const ENABLE: u32 = 0x14;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct IrqArrays {
    /// By number.
    arrays: [Registers; NUMBER_BY_PAGE.len()],
    lines: u32,
}

impl IrqArrays {
    fn refresh(&mut self, number: u32) {
        let array = &mut self.arrays[number as usize];
        array.raise(PENDING, array.get(STATUS) & !array.get(IS_EDGE_TRIGGERED));
        let is_raised = array.has(PENDING, array.get(ENABLE));
        self.lines = self.lines & !line(number, true) | line(number, is_raised);
    }
}

/// The array's number, and the register within it.
fn split(register: Register) -> (u32, Register) {
    let number = NUMBER_BY_PAGE[(register.offset / PAGE) as usize];
    (number, Register { offset: register.offset % PAGE, ..register })
}

impl Device for IrqArrays {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        let (number, register) = split(register);
        self.arrays[number as usize].get(register.offset)
    }

    fn write(&mut self, write: Write, _: &mut Context<'_>) {
        let (number, register) = split(write.register);
        let (array, write) = (&mut self.arrays[number as usize], Write { register, ..write });
        match register.offset {
            TRIGGER => array.raise(PENDING, write.value & EVENTS),
            PENDING => array.acknowledge(write),
            STATUS => {}
            _ => array.keep(write),
        }
        self.refresh(number);
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<Activity> {
        while let Some(Pulse { line: array, bit }) = context.interrupts.take_pulse() {
            self.arrays[array as usize].raise(PENDING, 1 << bit);
            self.refresh(array);
        }
        for (Pulse { line: number, bit }, is_high) in context.interrupts.take_levels() {
            let array = &mut self.arrays[number as usize];
            array.set(STATUS, array.get(STATUS) & !(1 << bit) | u32::from(is_high) << bit);
            if array.has(IS_RISING, 1 << bit) == is_high {
                array.raise(PENDING, array.get(IS_EDGE_TRIGGERED) & 1 << bit);
            }
            self.refresh(number);
        }
        Some(Activity { lines: self.lines, timer: None })
    }
}
