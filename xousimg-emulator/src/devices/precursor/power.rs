//! The power switch, with which the loader ends a boot that it refuses.

use serde::{Deserialize, Serialize};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, PowerRequest, Register, Write};

const POWER: u32 = 0;
const KEEP_SELF_ON: u32 = 1 << 1;
const STATE: u32 = 3 << 3;
const STATE_ON: u32 = 1 << 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Power(Registers);

impl Power {
    pub fn new() -> Power {
        let mut registers = Registers::default();
        registers.set(POWER, KEEP_SELF_ON | STATE_ON);
        Power(registers)
    }
}

impl Device for Power {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        self.0.get(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.0.write(write);
        if write.register.offset == POWER && !self.0.has(POWER, KEEP_SELF_ON | STATE) {
            context.effects.request = Some(PowerRequest::PowerOff);
        }
    }
}
