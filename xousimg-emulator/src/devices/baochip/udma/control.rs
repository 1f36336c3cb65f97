//! The UDMA's own registers, which give each of its units a clock.

use serde::{Deserialize, Serialize};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};

const CLOCK_GATES: u32 = 0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UdmaControl(Registers);

impl Device for UdmaControl {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        self.0.get(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.0.write(write);
        context.clock_tree.udma_gates = self.0.get(CLOCK_GATES);
    }
}
