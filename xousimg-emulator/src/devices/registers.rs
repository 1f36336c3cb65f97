//! Registers that only keep what is written, for a device to build on.

use serde::{Deserialize, Serialize};

use super::Write;

/// The registers start at 0, and take memory only up to the highest that is written.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Registers {
    words: Vec<u32>,
}

/// Higher offsets repeat the lower ones, which bounds the memory.
const MAX_LEN: u32 = 64 << 10;

impl Registers {
    pub fn get(&self, offset: u32) -> u32 {
        self.words.get(index(offset)).copied().unwrap_or(0)
    }

    pub fn has(&self, offset: u32, bit: u32) -> bool {
        self.get(offset) & bit != 0
    }

    pub fn set(&mut self, offset: u32, value: u32) {
        if self.words.len() <= index(offset) {
            self.words.resize(index(offset) + 1, 0);
        }
        self.words[index(offset)] = value;
    }

    pub fn write(&mut self, write: Write) {
        let offset = write.register.offset;
        self.set(offset, self.get(offset) & !write.lanes | write.value);
    }

    /// For a register of events, in which writing 1 clears a bit.
    pub fn acknowledge(&mut self, write: Write) {
        let offset = write.register.offset;
        self.set(offset, self.get(offset) & !write.value);
    }

    pub fn raise(&mut self, offset: u32, bits: u32) {
        self.set(offset, self.get(offset) | bits);
    }
}

/// The index of each bit that is set, from the lowest.
pub fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (bits != 0).then_some(bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(index)
    })
}

fn index(offset: u32) -> usize {
    (offset % MAX_LEN / 4) as usize
}
