//! The clock and reset unit. Its clock settings read back, and change no speed.

use serde::{Deserialize, Serialize};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Request, Write};

const RESET_SYSTEM: u32 = 0x80;
/// The core's reset reaches every device that is emulated, as the system's does.
const RESET_CORE: u32 = 0x84;
const RESET_KEY: u32 = 0x55aa;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sysctrl(Registers);

impl Device for Sysctrl {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        self.0.get(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match (write.register.offset, write.value) {
            (RESET_SYSTEM | RESET_CORE, RESET_KEY) => {
                context.effects.request = Some(Request::Reset)
            }
            _ => self.0.keep(write),
        }
    }
}
