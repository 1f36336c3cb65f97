//! A BIO core's own 4 KiB, which hold its code and its data.

use serde::{Deserialize, Serialize};

use super::operation::BioOperation;
use crate::address::Width;

/// Higher addresses repeat it.
pub const LEN: u32 = 4096;

#[derive(Clone, Serialize, Deserialize)]
pub struct CodeMemory {
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
    /// By halfword. The list grows only as far as the code that has run, so a stack costs nothing.
    #[serde(skip)]
    decoded: Vec<Option<BioOperation>>,
}

impl Default for CodeMemory {
    fn default() -> CodeMemory {
        CodeMemory { bytes: vec![0; LEN as usize], decoded: Vec::new() }
    }
}

impl CodeMemory {
    /// The aligned word that holds `address`.
    pub fn word(&self, address: u32) -> u32 {
        u32::from_le_bytes(self.bytes.as_chunks().0[(address % LEN / 4) as usize])
    }

    /// `address` is aligned to `width`.
    pub fn store(&mut self, address: u32, width: Width, value: u32) {
        let (start, len) = ((address % LEN) as usize, width.bytes() as usize);
        self.bytes[start..][..len].copy_from_slice(&value.to_le_bytes()[..len]);
        // An operation knows the first halfword of the next.
        let stale = self.decoded.iter_mut().take(start / 2 + 2).skip((start / 2).saturating_sub(2));
        stale.for_each(|operation| *operation = None);
        if start < 4 {
            self.decoded.truncate(LEN as usize / 2 - 2);
        }
    }

    /// `pc` is below [`LEN`].
    pub fn fetch(&mut self, pc: u32) -> BioOperation {
        let slot = pc as usize / 2;
        if let Some(&Some(operation)) = self.decoded.get(slot) {
            return operation;
        }
        self.decoded.resize(self.decoded.len().max(slot + 1), None);
        let operation = self.decode(pc);
        *self.decoded[slot].insert(operation)
    }

    pub fn decode(&self, pc: u32) -> BioOperation {
        let bytes = std::array::from_fn(|index| self.bytes[(pc as usize + index) % LEN as usize]);
        BioOperation::decode(u64::from_le_bytes(bytes), pc)
    }
}
