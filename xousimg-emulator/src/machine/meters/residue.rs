//! The bytes that a stack leaves behind as it shrinks. Code that reads them as data has had that
//! data overwritten by the stack.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::address::{PAGE, Physical};
use crate::memory::{Memory, page_chunks};

#[derive(Clone, Serialize, Deserialize)]
pub struct StackResidue {
    /// Where the stack's RAM starts.
    pub bottom: u32,
    /// The lowest that the stack pointer is known to have been since the last copy.
    lowest: u32,
    pages: BTreeMap<u32, Vec<u8>>,
}

impl StackResidue {
    pub fn new(bottom: u32, top: u32) -> StackResidue {
        StackResidue { bottom, lowest: top, pages: BTreeMap::new() }
    }

    /// Call this often. It copies what the stack has left since the last call.
    pub fn follow(&mut self, stack_pointer: u32, memory: &Memory) {
        let start = std::mem::replace(&mut self.lowest, stack_pointer).max(self.bottom);
        for (offset, len) in page_chunks(start, stack_pointer.saturating_sub(start) as usize) {
            let address = start + offset as u32;
            let page = self.pages.entry(address / PAGE).or_insert_with(|| vec![0; PAGE as usize]);
            memory.read(Physical(address), &mut page[(address % PAGE) as usize..][..len]);
        }
    }

    /// Whether the word at `address` is still as the stack left it. A zero proves nothing, since
    /// code that takes the memory for new data may have written it.
    pub fn is_at(&self, address: u32, memory: &Memory) -> bool {
        let left = self.pages.get(&(address / PAGE));
        let left =
            left.map(|page| u32::from_le_bytes(page.as_chunks().0[(address % PAGE / 4) as usize]));
        left.is_some_and(|left| left != 0 && memory.word(Physical(address)) == Some(left))
    }
}
