//! The clock gate, which a Precursor's kernel uses instead of the `wfi` instruction.

use serde::{Deserialize, Serialize};

use crate::devices::{Context, Device, PowerRequest, Register, Write};

#[derive(Clone, Serialize, Deserialize)]
pub struct Wfi;

impl Device for Wfi {
    fn read(&mut self, _: Register, _: &mut Context<'_>) -> u32 {
        0
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        if write.register.offset == 0 && write.has(1) {
            context.effects.request = Some(PowerRequest::Sleep);
        }
    }
}
