//! The keypad's controller. It queues each press, and finds a key that is held again on each scan.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::clock::Cycles;
use crate::devices::registers::{Registers, set_bits};
use crate::devices::{Context, Write};

const CONFIGURATION: u32 = 0x00;
/// The low byte is the ticks of a step, less one.
const STEP: u32 = 0x04;
/// The high byte is the steps for each row, less one.
const TIMING: u32 = 0x08;
const RELEASED_KEYS: u32 = 0x10;
const HAS_EVENT: u32 = 0x14;
const EVENT: u32 = 0x20;

const IS_SCANNING: u32 = 1 << 4;
const KEY_DOWN: u32 = 0x10;
const ROWS: u64 = 4;
const COLUMNS: u32 = 4;
const MAX_EVENTS: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
pub struct Keypad {
    registers: Registers,
    /// A bit for each key that is down.
    held: u16,
    events: VecDeque<u32>,
    /// Only while a key is down.
    next_scan: Option<Cycles>,
}

/// The result of one scan of the keys.
pub struct KeyScan {
    pub is_new: bool,
    pub is_held: bool,
}

impl Default for Keypad {
    fn default() -> Keypad {
        let mut registers = Registers::default();
        registers.set(STEP, 0x1f_1010);
        registers.set(TIMING, 0xff20_1810);
        Keypad { registers, held: 0, events: VecDeque::new(), next_scan: None }
    }
}

impl Keypad {
    pub fn read(&mut self, offset: u32) -> u32 {
        match offset {
            RELEASED_KEYS => (!self.held).into(),
            HAS_EVENT => (!self.events.is_empty()).into(),
            EVENT => self.events.pop_front().unwrap_or(0),
            offset => self.registers.get(offset),
        }
    }

    pub fn write(&mut self, write: Write) {
        self.registers.write(write);
    }

    pub fn next_scan(&self) -> Option<Cycles> {
        self.next_scan
    }

    pub fn scan(&mut self, context: &Context<'_>) -> KeyScan {
        let keys = context.ports.held.iter().filter_map(|button| button.position());
        let held = keys.fold(0, |held, key| held | 1 << (COLUMNS * key.row + key.column));
        let held = if self.registers.has(CONFIGURATION, IS_SCANNING) { held } else { 0 };
        let pressed = held & !std::mem::replace(&mut self.held, held);
        if self.events.len() < MAX_EVENTS {
            self.events.extend(set_bits(pressed.into()).map(|key| KEY_DOWN + key as u32));
        }
        self.next_scan = self.next_scan.filter(|_| held != 0);
        let is_held = held != 0 && self.next_scan.is_none_or(|due| due <= context.now);
        if is_held {
            let [step, steps] = [self.registers.get(STEP) & 0xff, self.registers.get(TIMING) >> 24];
            let ticks = ROWS * u64::from((step + 1) * (steps + 1));
            self.next_scan = Some(context.now + context.clock.cycles_for(ticks, super::HERTZ));
        }
        KeyScan { is_new: pressed != 0, is_held }
    }
}
