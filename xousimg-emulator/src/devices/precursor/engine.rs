//! The Curve25519 engine, which runs a short program on 256-bit registers.

use crypto_bigint::{NonZero, U256};
use serde::{Deserialize, Serialize};

use crate::address::Physical;
use crate::clock::Cycles;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::irq::{IrqState, line};
use crate::memory::Memory;

/// The engine's own RAM: the program, and then 16 windows of 32 registers.
pub const RAM: u32 = 0xe002_0000;
const REGISTER_FILE: u32 = RAM + 0x1_0000;
const PROGRAM_WORDS: u32 = 1024;

const WINDOW: u32 = 0x00;
const PROGRAM_START: u32 = 0x04;
const PROGRAM_LEN: u32 = 0x08;
const CONTROL: u32 = 0x0c;
const PENDING: u32 = 0x20;
const ENABLE: u32 = 0x24;
const FINISHED: u32 = 1;
const ILLEGAL_OPCODE: u32 = 2;
const LINE: u32 = 18;

/// Far more than a scalar multiplication takes. A program that needs more never finishes.
const MAX_STEPS: u64 = 100_000;
const CYCLES_PER_STEP: u64 = 16;
const FIELD_PRIME: U256 =
    U256::from_be_hex("7fffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffed");

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Engine {
    registers: Registers,
}

impl Engine {
    /// Returns the events that the program ends with.
    fn run(&self, context: &mut Context<'_>) -> u32 {
        let file = Physical(REGISTER_FILE + 1024 * (self.registers.get(WINDOW) % 16));
        let start = self.registers.get(PROGRAM_START) % PROGRAM_WORDS;
        let end = start + self.registers.get(PROGRAM_LEN) % PROGRAM_WORDS;
        let mut pc = start;
        for _ in 0..MAX_STEPS {
            if !(start..end).contains(&pc) {
                return FINISHED;
            }
            context.effects.stall = context.effects.stall + Cycles(CYCLES_PER_STEP);
            let word = context.memory.word(Physical(RAM + 4 * (pc % PROGRAM_WORDS))).unwrap_or(0);
            let [a, b] = [6, 12].map(|shift| operand(context.memory, file, word >> shift));
            pc += 1;
            let result = match word & 0x3f {
                9 if a == U256::ZERO => {
                    pc = pc.wrapping_add_signed(word.cast_signed() >> 23);
                    continue;
                }
                9 => continue,
                10 => return FINISHED,
                opcode => compute(opcode, a, b),
            };
            let Some(result) = result else { return FINISHED | ILLEGAL_OPCODE };
            context.memory.program(file + 32 * (word >> 18 & 31), &result.to_le_bytes()).ok();
        }
        0
    }
}

/// The low five bits of `field` name a register, or with the sixth a constant.
fn operand(memory: &Memory, file: Physical, field: u32) -> U256 {
    const CONSTANTS: [u32; 10] = [0, 1, 121_665, 0, 121_666, 5, 10, 20, 50, 100];
    match (field & 32 != 0, field & 31) {
        (true, 3) => FIELD_PRIME,
        (true, number) => U256::from_u32(CONSTANTS.get(number as usize).copied().unwrap_or(0)),
        (false, number) => {
            let mut bytes = [0; 32];
            memory.read(file + 32 * number, &mut bytes);
            U256::from_le_slice(&bytes)
        }
    }
}

fn compute(opcode: u32, a: U256, b: U256) -> Option<U256> {
    let only_if = |condition: bool, value: U256| if condition { value } else { U256::ZERO };
    Some(match opcode {
        0 => a,
        1 => b,
        2 => only_if(a.bit_vartime(0), b),
        3 => a ^ b,
        4 => !a,
        5 => a.wrapping_add(&b),
        6 => a.wrapping_sub(&b),
        7 => U256::rem_wide_vartime(a.widening_mul(&b), &NonZero::<U256>::new_unwrap(FIELD_PRIME)),
        8 => only_if(a >= FIELD_PRIME, FIELD_PRIME),
        11 => a.wrapping_add(&a),
        12 => only_if(a.bit_vartime(254), U256::ONE),
        _ => return None,
    })
}

impl Device for Engine {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        self.registers.get(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match write.register.offset {
            CONTROL if write.has(1) => self.registers.raise(PENDING, self.run(context)),
            PENDING => self.registers.acknowledge(write),
            _ => self.registers.write(write),
        }
    }

    fn update(&mut self, _: &mut Context<'_>) -> Option<IrqState> {
        let lines = line(LINE, self.registers.has(PENDING, self.registers.get(ENABLE)));
        Some(IrqState { lines, timer: None })
    }
}
