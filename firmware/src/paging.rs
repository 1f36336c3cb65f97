//! Sv32 page tables.

use crate::hardware::{Memory, Physical};

pub const PAGE: u32 = 4096;

pub mod flag {
    pub const VALID: u32 = 1;
    pub const READ: u32 = 2;
    pub const WRITE: u32 = 4;
    pub const EXECUTE: u32 = 8;
    pub const USER: u32 = 0x10;
    pub const ACCESSED_AND_DIRTY: u32 = 0xc0;
}

/// The table entry that points at the page of `address`.
pub fn entry(address: Physical, flags: u32) -> u32 {
    address.0 >> 12 << 10 | flags
}

fn page_of(entry: u32) -> Option<Physical> {
    (entry & flag::VALID != 0).then_some(Physical(entry >> 10 << 12))
}

/// One process's view of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AddressSpace {
    pub pid: u32,
    pub root: Physical,
}

impl AddressSpace {
    pub fn from_satp(satp: u32) -> AddressSpace {
        AddressSpace { pid: satp >> 22 & 0x1ff, root: Physical(satp << 12) }
    }

    pub fn satp(self) -> u32 {
        1 << 31 | self.pid << 22 | self.root.0 >> 12
    }

    /// Where the root table's entry for `address` is.
    pub fn root_slot(self, address: u32) -> Physical {
        self.root + 4 * (address >> 22)
    }

    /// Where the entry for the page of `address` is, if it has a table. Xous uses no megapages.
    pub fn leaf_slot(self, memory: &impl Memory, address: u32) -> Option<Physical> {
        Some(page_of(memory.word(self.root_slot(address)))? + 4 * (address >> 12 & 0x3ff))
    }

    pub fn translate(self, memory: &impl Memory, address: u32) -> Option<Physical> {
        Some(page_of(memory.word(self.leaf_slot(memory, address)?))? + address % PAGE)
    }

    /// Whether the kernel will supply the page of `address` when it is first used.
    pub fn is_reserved(self, memory: &impl Memory, address: u32) -> bool {
        let entry = self.leaf_slot(memory, address).map_or(0, |slot| memory.word(slot));
        entry & flag::VALID == 0 && entry & (flag::READ | flag::WRITE) != 0
    }

    pub fn word(self, memory: &impl Memory, address: u32) -> Option<u32> {
        Some(memory.word(self.translate(memory, address)?))
    }

    /// An instruction may lie across two pages, so it is read in halves.
    pub fn halfword(self, memory: &impl Memory, address: u32) -> Option<u32> {
        let at = self.translate(memory, address)?;
        Some(u16::from_le_bytes([memory.byte(at), memory.byte(at + 1)]).into())
    }
}
