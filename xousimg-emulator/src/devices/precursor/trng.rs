//! The kernel's port of the random number generator.

use serde::{Deserialize, Serialize};

use crate::devices::random::Random;
use crate::devices::{Context, Device, Register, Write};

const STATUS: u32 = 0x0;
const DATA: u32 = 0x4;
const URANDOM: u32 = 0x8;
const URANDOM_IS_VALID: u32 = 0xc;
const READY_AND_AVAILABLE: u32 = 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Trng(Random);

impl Trng {
    pub fn new(seed: u64) -> Trng {
        Trng(Random(seed))
    }
}

impl Device for Trng {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        match register.offset {
            STATUS => READY_AND_AVAILABLE,
            DATA | URANDOM => self.0.next(),
            URANDOM_IS_VALID => 1,
            _ => 0,
        }
    }

    fn write(&mut self, _: Write, _: &mut Context<'_>) {}
}
