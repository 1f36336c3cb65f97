//! Sv32 page tables, as VexRiscv walks them: it neither checks nor sets the A and D bits.

use serde::{Deserialize, Serialize};

use crate::address::{PAGE, Physical};
use crate::memory::{Memory, page_chunks};

/// Bits of a page table entry.
pub(crate) mod flag {
    pub const VALID: u32 = 1;
    pub const READ: u32 = 2;
    pub const WRITE: u32 = 4;
    pub const EXECUTE: u32 = 8;
    pub const USER: u32 = 0x10;
    pub const ACCESSED_AND_DIRTY: u32 = 0xc0;
}

const PAGING_ON: u32 = 1 << 31;
const MEGAPAGE: u32 = 1 << 22;

/// A view of memory: a value of `satp`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct AddressSpace(pub(crate) u32);

/// The result of a page table walk.
pub(crate) struct Mapping {
    pub address: Physical,
    pub flags: u32,
}

/// The table entry that points at the page of `address`.
pub(crate) fn entry(address: Physical, flags: u32) -> u32 {
    address.0 >> 12 << 10 | flags
}

fn page_of(entry: u32) -> Physical {
    Physical(entry >> 10 << 12)
}

fn is_valid(entry: u32) -> bool {
    entry & flag::VALID != 0 && entry & (flag::READ | flag::WRITE) != flag::WRITE
}

fn is_leaf(entry: u32) -> bool {
    entry & (flag::READ | flag::EXECUTE) != 0
}

impl AddressSpace {
    pub(crate) fn new(asid: u32, root: Physical) -> AddressSpace {
        AddressSpace(PAGING_ON | asid << 22 | root.0 >> 12)
    }

    pub(crate) fn is_paged(self) -> bool {
        self.0 & PAGING_ON != 0
    }

    /// Xous puts the PID here.
    pub(crate) fn asid(self) -> u32 {
        self.0 >> 22 & 0x1ff
    }

    pub(crate) fn root(self) -> Physical {
        Physical(self.0 << 12)
    }

    /// Where the root table's entry for `address` is.
    pub(crate) fn root_slot(self, address: u32) -> Physical {
        self.root() + 4 * (address / MEGAPAGE)
    }

    /// Where the entry for the page of `address` is, if there is a second table for it.
    pub(crate) fn leaf_slot(self, memory: &Memory, address: u32) -> Option<Physical> {
        leaf_slot_under(memory.word(self.root_slot(address))?, address)
    }

    /// With paging off, every address is itself and allows everything.
    #[inline(always)]
    pub(crate) fn walk(self, memory: &Memory, address: u32) -> Option<Mapping> {
        if !self.is_paged() {
            return Some(Mapping { address: Physical(address), flags: u32::MAX });
        }
        let first = memory.word(self.root_slot(address))?;
        let (entry, size) = match leaf_slot_under(first, address) {
            Some(slot) => (memory.word(slot)?, PAGE),
            None => (first, MEGAPAGE),
        };
        let is_mapped = is_valid(entry) && is_leaf(entry) && page_of(entry).0.is_multiple_of(size);
        is_mapped.then(|| Mapping { address: page_of(entry) + address % size, flags: entry })
    }

    /// Ignores permissions.
    pub(crate) fn translate(self, memory: &Memory, address: u32) -> Option<Physical> {
        Some(self.walk(memory, address)?.address)
    }

    pub(crate) fn word(self, memory: &Memory, address: u32) -> Option<u32> {
        memory.word(self.translate(memory, address)?)
    }

    /// Fills `buffer` up to the first address that leads to no memory. Returns the count of bytes
    /// read.
    pub(crate) fn read(self, memory: &Memory, address: u32, buffer: &mut [u8]) -> usize {
        for (offset, len) in page_chunks(address, buffer.len()) {
            let start = self.translate(memory, address.wrapping_add(offset as u32));
            let Some(start) = start.filter(|&start| memory.readable(start).is_some()) else {
                return offset;
            };
            memory.read(start, &mut buffer[offset..][..len]);
        }
        buffer.len()
    }

    /// Writes RAM or flash, whatever the page's permissions. Returns whether every byte was
    /// written.
    pub(crate) fn write(self, memory: &mut Memory, address: u32, bytes: &[u8]) -> bool {
        page_chunks(address, bytes.len()).all(|(offset, len)| {
            let start = self.translate(memory, address.wrapping_add(offset as u32));
            start.is_some_and(|start| memory.program(start, &bytes[offset..][..len]).is_ok())
        })
    }
}

fn leaf_slot_under(root_entry: u32, address: u32) -> Option<Physical> {
    let is_table = is_valid(root_entry) && !is_leaf(root_entry);
    is_table.then(|| page_of(root_entry) + 4 * (address % MEGAPAGE / PAGE))
}
