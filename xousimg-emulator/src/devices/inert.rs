//! Stand-ins for the devices that are not emulated.

use serde::{Deserialize, Serialize};

use super::registers::Registers;
use super::{Context, Device, Register, Write};

/// Reads as zeros, and ignores writes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Zeros;

impl Device for Zeros {
    fn read(&mut self, _: Register, _: &mut Context<'_>) -> u32 {
        0
    }

    fn write(&mut self, _: Write, _: &mut Context<'_>) {}
}

/// Reads back what was written, except for some registers that always read the same.
#[derive(Clone, Serialize, Deserialize)]
pub struct ReadBack {
    registers: Registers,
    /// Offsets and values.
    fixed: Vec<(u32, u32)>,
}

impl ReadBack {
    pub fn new(fixed: &[(u32, u32)]) -> ReadBack {
        ReadBack { registers: Registers::default(), fixed: fixed.to_vec() }
    }
}

impl Device for ReadBack {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        let fixed = self.fixed.iter().find(|(offset, _)| *offset == register.offset);
        fixed.map_or(self.registers.get(register.offset), |&(_, value)| value)
    }

    fn write(&mut self, write: Write, _: &mut Context<'_>) {
        self.registers.write(write);
    }
}
