//! The hash unit's SHA-256 and SHA-512. It compresses whole blocks, which software has padded.

use serde::{Deserialize, Serialize};
use sha2::block_api::{compress256, compress512};

use crate::address::Physical;
use crate::clock::Cycles;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};

/// Both are in the crypto RAM. The state is kept in the digest's byte order.
const MESSAGE: Physical = Physical(0x4002_0400);
const STATE: Physical = Physical(0x4002_0600);
const MESSAGE_LEN: usize = 512;

const FUNCTION: u32 = 0x00;
const ACTION: u32 = 0x04;
const FLAGS: u32 = 0x0c;
const LAST_BLOCK: u32 = 0x10;
const OPTIONS: u32 = 0x14;
const SHA256: u32 = 0;
const SHA512: u32 = 1;
/// boot0 gives the unit its round constants, which are built in here.
const LOAD_CONSTANTS: u32 = 0xff;
const GO: u32 = 0x5a;
const DONE: u32 = 1;
const IS_FIRST: u32 = 1 << 2;

/// SHA-256 starts from the high halves of the same words.
const INITIAL_STATE: [u64; 8] = [
    0x6a09_e667_f3bc_c908,
    0xbb67_ae85_84ca_a73b,
    0x3c6e_f372_fe94_f82b,
    0xa54f_f53a_5f1d_36f1,
    0x510e_527f_ade6_82d1,
    0x9b05_688c_2b3e_6c1f,
    0x1f83_d9ab_fb41_bd6b,
    0x5be0_cd19_137e_2179,
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Combohash {
    registers: Registers,
    /// Whether the last function was one that is not emulated, and so never finishes.
    is_stuck: bool,
}

impl Combohash {
    fn compress(&mut self, context: &mut Context<'_>) {
        let (mut message, mut stored) = ([0; MESSAGE_LEN], [0; 64]);
        context.memory.read(MESSAGE, &mut message);
        context.memory.read(STATE, &mut stored);
        let count = (self.registers.get(LAST_BLOCK) & 0xffff) as usize + 1;
        let is_first = self.registers.has(OPTIONS, IS_FIRST);
        let result = match self.registers.get(FUNCTION) {
            SHA256 => {
                let kept = std::array::from_fn(|i| u32::from_be_bytes(stored.as_chunks().0[i]));
                let initial = INITIAL_STATE.map(|word| (word >> 32) as u32);
                let mut state = if is_first { initial } else { kept };
                compress256(&mut state, &message.as_chunks().0[..count.min(MESSAGE_LEN / 64)]);
                state.map(u32::to_be_bytes).concat()
            }
            SHA512 => {
                let kept = std::array::from_fn(|i| u64::from_be_bytes(stored.as_chunks().0[i]));
                let mut state = if is_first { INITIAL_STATE } else { kept };
                compress512(&mut state, &message.as_chunks().0[..count.min(MESSAGE_LEN / 128)]);
                state.map(u64::to_be_bytes).concat()
            }
            LOAD_CONSTANTS => Vec::new(),
            _ => return self.is_stuck = true,
        };
        self.is_stuck = false;
        context.memory.program(STATE, &result).ok();
        context.effects.stall = Cycles(MESSAGE_LEN as u64);
        self.registers.raise(FLAGS, DONE);
    }
}

impl Device for Combohash {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        context.effects.is_unemulated = self.is_stuck;
        self.registers.get(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match write.register.offset {
            ACTION if write.value == GO => self.compress(context),
            FLAGS => self.registers.acknowledge(write),
            _ => self.registers.write(write),
        }
    }
}
