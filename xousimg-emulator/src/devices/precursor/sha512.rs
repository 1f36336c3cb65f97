//! The SHA-512 unit. The message goes to its second window, and it pads by itself.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha512_256};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::irq::{IrqState, line};

const MESSAGE_WINDOW: usize = 1;
const CONFIG: u32 = 0x04;
const COMMAND: u32 = 0x08;
/// Eight 64-bit words, each with its high half first. So is the length.
const DIGEST: u32 = 0x0c;
const LENGTH_IN_BITS: u32 = 0x4c;
const PENDING: u32 = 0x58;
const ENABLE: u32 = 0x5c;
const FIFO_STATUS: u32 = 0x60;
const LITTLE_ENDIAN_MESSAGE: u32 = 1 << 1;
const LITTLE_ENDIAN_DIGEST: u32 = 1 << 2;
const SELECT_256: u32 = 1 << 3;
const START: u32 = 1;
const FINISH: u32 = 2;
const DONE: u32 = 4;
const LINE: u32 = 17;

#[derive(Clone, Serialize, Deserialize)]
enum Hasher {
    Whole(#[serde(with = "hash_state")] sha2::Sha512),
    Truncated(#[serde(with = "hash_state")] Sha512_256),
}

mod hash_state {
    use serde::de::Error;
    use serde::{Deserializer, Serializer};
    use sha2::digest::common::hazmat::SerializableState;

    pub fn serialize<S: Serializer>(
        hasher: &impl SerializableState,
        to: S,
    ) -> Result<S::Ok, S::Error> {
        to.serialize_bytes(&hasher.serialize())
    }

    pub fn deserialize<'a, D: Deserializer<'a>, H: SerializableState>(
        from: D,
    ) -> Result<H, D::Error> {
        let bytes: Vec<u8> = serde_bytes::deserialize(from)?;
        H::deserialize(bytes[..].try_into().map_err(Error::custom)?).map_err(Error::custom)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sha512 {
    registers: Registers,
    hasher: Option<Hasher>,
    message_len: u64,
}

impl Sha512 {
    fn absorb(&mut self, write: Write) {
        let len = write.lanes.count_ones() as usize / 8;
        let mut word = (write.value >> write.lanes.trailing_zeros()).to_le_bytes();
        let bytes = &mut word[..len];
        if !self.registers.has(CONFIG, LITTLE_ENDIAN_MESSAGE) {
            bytes.reverse();
        }
        match &mut self.hasher {
            Some(Hasher::Whole(hasher)) => hasher.update(bytes),
            Some(Hasher::Truncated(hasher)) => hasher.update(bytes),
            None => return,
        }
        self.message_len += len as u64;
    }

    fn start(&mut self) {
        self.message_len = 0;
        self.hasher = Some(if self.registers.has(CONFIG, SELECT_256) {
            Hasher::Truncated(Sha512_256::new())
        } else {
            Hasher::Whole(sha2::Sha512::new())
        });
    }

    fn finish(&mut self) {
        let digest = match self.hasher.take() {
            Some(Hasher::Whole(hasher)) => hasher.finalize().to_vec(),
            Some(Hasher::Truncated(hasher)) => hasher.finalize().to_vec(),
            None => return,
        };
        let is_swapped = self.registers.has(CONFIG, LITTLE_ENDIAN_DIGEST);
        for (offset, &bytes) in (DIGEST..).step_by(8).zip(digest.as_chunks().0) {
            let word = u64::from_be_bytes(bytes);
            self.set_wide(offset, if is_swapped { word.swap_bytes() } else { word });
        }
        self.set_wide(LENGTH_IN_BITS, self.message_len.wrapping_mul(8));
        self.registers.raise(PENDING, DONE);
    }

    fn set_wide(&mut self, offset: u32, value: u64) {
        self.registers.set(offset, (value >> 32) as u32);
        self.registers.set(offset + 4, value as u32);
    }
}

impl Device for Sha512 {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        if register.window == MESSAGE_WINDOW { 0 } else { self.registers.get(register.offset) }
    }

    fn write(&mut self, write: Write, _: &mut Context<'_>) {
        match write.register.offset {
            _ if write.register.window == MESSAGE_WINDOW => self.absorb(write),
            COMMAND if write.has(START) => self.start(),
            COMMAND if write.has(FINISH) => self.finish(),
            PENDING => self.registers.acknowledge(write),
            COMMAND | FIFO_STATUS => {}
            _ => self.registers.write(write),
        }
    }

    fn update(&mut self, _: &mut Context<'_>) -> Option<IrqState> {
        let lines = line(LINE, self.registers.has(PENDING, self.registers.get(ENABLE)));
        Some(IrqState { lines, timer: None })
    }
}
