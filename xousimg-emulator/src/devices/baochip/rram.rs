//! The RRAM's controller, which takes every store to the RRAM in its second window.
//!
//! Access lists are not enforced: every process may read and write every slot.

use serde::{Deserialize, Serialize};

use crate::address::{Physical, Window};
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};

pub const RRAM: Window = Window::new(0x6000_0000, 4 << 20);
/// 256 one-way counters, each the first word of a line.
pub const COUNTERS: Window = Window::new(0x603d_a000, 256 * LINE);
pub const LINE: u32 = 32;

const RRAM_WINDOW: usize = 1;
const CONTROL: u32 = 0;
/// While this is set, a store is a command and not data.
const COMMAND_MODE: u32 = 1 << 1;
const WRITE_LINE: u32 = 0x9528;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RramController {
    registers: Registers,
    line: Registers,
}

impl RramController {
    fn store(&mut self, write: Write, context: &mut Context<'_>) {
        let offset = write.register.offset;
        let line = Physical(RRAM.start.0 + offset - offset % LINE);
        if COUNTERS.offset_of(line).is_some() {
            let count = context.memory.word(line).unwrap_or(0).saturating_add(1);
            context.memory.program(line, &count.to_le_bytes()).ok();
        } else if !self.registers.has(CONTROL, COMMAND_MODE) {
            let register = Register { offset: offset % LINE, ..write.register };
            self.line.keep(Write { register, ..write });
        } else if write.value == WRITE_LINE {
            let words: [u32; 8] = std::array::from_fn(|index| self.line.get(4 * index as u32));
            context.memory.program(line, words.map(u32::to_le_bytes).as_flattened()).ok();
        }
    }
}

impl Device for RramController {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        self.registers.get(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        if write.register.window == RRAM_WINDOW {
            self.store(write, context);
        } else {
            self.registers.keep(write);
        }
    }
}
