//! The kernel's table of who owns each page of RAM, which Xous calls the RPT.

use serde::{Deserialize, Serialize};

use crate::address::{PAGE, Physical};
use crate::cpu::{A0, Cpu};
use crate::memory::Memory;

/// Where the tag `XArg` has the size of RAM.
const RAM_LEN_OFFSET: u32 = 20;
/// With swap, an entry is a time, and then a word whose low byte is the PID.
const ENTRY_LEN_WITH_SWAP: usize = 8;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct PageOwners {
    /// Every loader keeps the table in one piece.
    start: Physical,
    pages: usize,
    entry_len: usize,
}

impl PageOwners {
    /// From the kernel's arguments, as `cpu` is about to run its first instruction.
    pub fn at_entry(cpu: &Cpu, has_swap: bool) -> Option<PageOwners> {
        let (space, memory, registers) = (cpu.address_space(), cpu.memory(), cpu.registers());
        let ram_len = space.word(memory, registers[A0].wrapping_add(RAM_LEN_OFFSET))?;
        let owners = PageOwners {
            start: space.translate(memory, registers[A0 + 2])?,
            pages: (ram_len / PAGE) as usize,
            entry_len: if has_swap { ENTRY_LEN_WITH_SWAP } else { 1 },
        };
        (!owners.table(memory).is_empty()).then_some(owners)
    }

    pub fn ram_len(self) -> u64 {
        self.pages as u64 * u64::from(PAGE)
    }

    pub fn table(self, memory: &Memory) -> &[u8] {
        let bytes = memory.writable(self.start).map(|index| &memory.bytes[index.0 as usize..]);
        bytes.and_then(|bytes| bytes.get(..self.pages * self.entry_len)).unwrap_or_default()
    }

    /// The PID in each of `entries`, which are a part of the table. A free page has 0.
    pub fn pids(self, entries: &[u8]) -> impl Iterator<Item = u32> {
        entries.chunks_exact(self.entry_len).map(|entry| entry[entry.len() / 2].into())
    }

    pub fn bytes_of(self, pid: u32, memory: &Memory) -> u64 {
        self.pids(self.table(memory)).filter(|&owner| owner == pid).count() as u64 * u64::from(PAGE)
    }
}
