//! The keyboard, and in its second window the injector by which the log server types on it.
//!
//! No key of the matrix is ever down.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::devices::{Context, Device, Register, Write};
use crate::irq::{IrqState, line};

const INJECTOR_WINDOW: usize = 1;
const BYTE: u32 = 0x00;
const STATUS: u32 = 0x28;
const PENDING: u32 = 0x2c;
const ENABLE: u32 = 0x30;
const HAS_BYTE: u32 = 0x100;
const BYTE_WAITING: u32 = 2;
pub const LINE: u32 = 13;
const MAX_QUEUED: usize = 4096;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Keyboard {
    injected: VecDeque<u8>,
    enabled_events: u32,
}

impl Keyboard {
    fn events(&self) -> u32 {
        if self.injected.is_empty() { 0 } else { BYTE_WAITING }
    }
}

impl Device for Keyboard {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        match register.offset {
            _ if register.window == INJECTOR_WINDOW => 0,
            BYTE => self.injected.pop_front().map_or(0, |byte| HAS_BYTE | u32::from(byte)),
            STATUS | PENDING => self.events(),
            ENABLE => self.enabled_events,
            _ => 0,
        }
    }

    fn write(&mut self, write: Write, _: &mut Context<'_>) {
        match (write.register.window, write.register.offset) {
            (INJECTOR_WINDOW, BYTE) if self.injected.len() < MAX_QUEUED => {
                self.injected.push_back(write.value as u8);
            }
            (0, ENABLE) => self.enabled_events = write.value,
            _ => {}
        }
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        let has_driver = self.enabled_events != 0;
        context.ports.console.is_paused = has_driver && self.injected.len() == MAX_QUEUED;
        Some(IrqState { lines: line(LINE, self.enabled_events & self.events() != 0), timer: None })
    }
}
