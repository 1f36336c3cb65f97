//! The always-on unit, as far as the keypad's driver needs it. It never switches power off.

use serde::{Deserialize, Serialize};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};

const WAKE_UP_MASK: u32 = 0x08;
const WAKE_UP_FLAGS: u32 = 0x40;
const KEYPAD_PINS: u32 = 0x60;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct AoSysctrl(Registers);

fn is_emulated(register: Register) -> bool {
    matches!(register.offset, WAKE_UP_MASK | WAKE_UP_FLAGS | KEYPAD_PINS)
}

impl Device for AoSysctrl {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        context.effects.is_beyond_emulation = !is_emulated(register);
        self.0.get(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        context.effects.is_beyond_emulation = !is_emulated(write.register);
        self.0.keep(write);
    }
}
