//! The random number generator, whose buffer is always ready.

use serde::{Deserialize, Serialize};

use crate::devices::random::Random;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};

const STATUS: u32 = 0x10;
const BUFFER: u32 = 0x30;
const BUFFER_IS_READY: u32 = 1 << 28;

#[derive(Clone, Serialize, Deserialize)]
pub struct Trng {
    registers: Registers,
    random: Random,
}

impl Trng {
    pub fn new(seed: u64) -> Trng {
        Trng { registers: Registers::default(), random: Random(seed) }
    }
}

impl Device for Trng {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        match register.offset {
            STATUS => BUFFER_IS_READY,
            BUFFER => self.random.next(),
            offset => self.registers.get(offset),
        }
    }

    fn write(&mut self, write: Write, _: &mut Context<'_>) {
        self.registers.write(write);
    }
}
