//! The keypad's controller. It reports each press once, so a key that is held does not repeat.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::irq::{Activity, Pulse};

const CONFIGURATION: u32 = 0x00;
const RELEASED_KEYS: u32 = 0x10;
const HAS_EVENT: u32 = 0x14;
const EVENT: u32 = 0x20;

const IS_SCANNING: u32 = 1 << 4;
const KEY_DOWN: u32 = 0x10;
const KEYS: u32 = 16;
const COLUMNS: u32 = 4;
const MAX_EVENTS: usize = 16;
pub const KEY_PRESSED: Pulse = Pulse { line: 2, bit: 14 };

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Dkpc {
    registers: Registers,
    /// A bit for each key that is down.
    held: u16,
    events: VecDeque<u32>,
}

impl Device for Dkpc {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        match register.offset {
            RELEASED_KEYS => (!self.held).into(),
            HAS_EVENT => (!self.events.is_empty()).into(),
            EVENT => self.events.pop_front().unwrap_or(0),
            offset => self.registers.get(offset),
        }
    }

    fn write(&mut self, write: Write, _: &mut Context<'_>) {
        self.registers.keep(write);
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<Activity> {
        let mut held = 0;
        if self.registers.has(CONFIGURATION, IS_SCANNING) {
            for key in context.ports.held.iter().filter_map(|button| button.crossing()) {
                held |= 1 << (COLUMNS * key.row + key.column);
            }
        }
        let pressed = held & !std::mem::replace(&mut self.held, held);
        if pressed != 0 && self.events.len() < MAX_EVENTS {
            let keys = (0..KEYS).filter(|key| pressed & 1 << key != 0);
            self.events.extend(keys.map(|key| KEY_DOWN + key));
            context.interrupts.pulse(KEY_PRESSED);
        }
        Some(Activity::default())
    }
}
