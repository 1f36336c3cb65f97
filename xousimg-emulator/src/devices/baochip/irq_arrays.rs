//! The 20 interrupt arrays. Each gathers 16 events into the CPU's line of the same number.

use serde::{Deserialize, Serialize};

use crate::address::PAGE;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::irq::{IrqEvent, IrqState, line};

/// The arrays' pages are in the alphabetical order of their names.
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

/// Some events also go to other arrays, so that a process can own them alone. Each row is an array,
/// its first bit and a count of bits, and then the array and the first bit of their copies.
const COPIES: [(u32, u32, u32, u32, u32); 17] = [
    (5, 8, 8, 14, 0),
    (6, 4, 8, 16, 4),
    (7, 0, 4, 16, 12),
    (7, 4, 4, 17, 0),
    (7, 8, 4, 18, 4),
    (8, 8, 1, 16, 0),
    (8, 8, 1, 18, 15),
    (8, 9, 1, 17, 9),
    (10, 0, 1, 17, 10),
    (10, 0, 1, 18, 14),
    (10, 1, 1, 1, 0),
    (10, 3, 4, 0, 4),
    (10, 3, 4, 17, 4),
    (10, 3, 4, 18, 0),
    (10, 3, 4, 19, 4),
    (12, 8, 3, 18, 8),
    (12, 12, 3, 18, 11),
];

/// `event` and its copies.
fn with_copies(event: IrqEvent) -> impl Iterator<Item = IrqEvent> {
    let copies = COPIES.into_iter().filter_map(move |(array, first, count, line, first_copy)| {
        let offset =
            event.bit.checked_sub(first).filter(|&it| array == event.line && it < count)?;
        Some(IrqEvent { line, bit: first_copy + offset })
    });
    std::iter::once(event).chain(copies)
}

/// A bit for each line of the CPU that `event` may raise.
pub fn lines_of(event: IrqEvent) -> u32 {
    with_copies(event).fold(0, |lines, copy| lines | line(copy.line, true))
}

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

    fn set_level(&mut self, IrqEvent { line: number, bit }: IrqEvent, is_high: bool) {
        let array = &mut self.arrays[number as usize];
        array.set(STATUS, array.get(STATUS) & !(1 << bit) | u32::from(is_high) << bit);
        if array.has(IS_RISING, 1 << bit) == is_high {
            array.raise(PENDING, array.get(IS_EDGE_TRIGGERED) & 1 << bit);
        }
        self.refresh(number);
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
            _ => array.write(write),
        }
        self.refresh(number);
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        while let Some(event) = context.interrupts.take_pulse() {
            for IrqEvent { line: array, bit } in with_copies(event) {
                self.arrays[array as usize].raise(PENDING, 1 << bit);
                self.refresh(array);
            }
        }
        for (event, is_high) in context.interrupts.take_levels() {
            with_copies(event).for_each(|copy| self.set_level(copy, is_high));
        }
        Some(IrqState { lines: self.lines, timer: None })
    }
}
