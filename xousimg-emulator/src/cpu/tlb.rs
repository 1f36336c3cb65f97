//! Remembers, for a few virtual pages, where their bytes or their decoded instructions are.

use crate::address::PAGE;

const ENTRIES: usize = 256;
/// No page has this address, whatever low bits a lookup leaves in.
const EMPTY: TlbEntry = TlbEntry { page: u32::MAX, addend: 0 };
/// Matches no page either, but the entry is still listed in [`Tlb::filled`].
const EVICTED: TlbEntry = TlbEntry { page: u32::MAX - 1, addend: 0 };

#[derive(Clone, Copy)]
struct TlbEntry {
    page: u32,
    addend: u32,
}

pub struct Tlb {
    entries: [TlbEntry; ENTRIES],
    /// A kernel flushes on every system call, so a flush visits only these.
    filled: Vec<u8>,
}

impl Tlb {
    pub fn new() -> Tlb {
        Tlb { entries: [EMPTY; ENTRIES], filled: Vec::with_capacity(ENTRIES) }
    }

    /// Translates `address`. An address that is not a multiple of `alignment` misses.
    #[inline(always)]
    pub fn lookup(&self, address: u32, alignment: u32) -> Option<u32> {
        let entry = &self.entries[usize::from(index(address))];
        let tag = address & (!(PAGE - 1) | (alignment - 1));
        (tag == entry.page).then(|| address.wrapping_add(entry.addend))
    }

    /// Maps the page of `address` so that `address` translates to `target`.
    pub fn insert(&mut self, address: u32, target: u32) {
        let entry = &mut self.entries[usize::from(index(address))];
        if entry.page == EMPTY.page {
            self.filled.push(index(address));
        }
        *entry = TlbEntry { page: address & !(PAGE - 1), addend: target.wrapping_sub(address) };
    }

    pub fn evict(&mut self, address: u32) {
        if self.lookup(address, 1).is_some() {
            self.entries[usize::from(index(address))] = EVICTED;
        }
    }

    pub fn flush_below(&mut self, address: u32) {
        self.filled.retain(|&index| {
            let entry = &mut self.entries[usize::from(index)];
            let is_kept = entry.page >= address;
            *entry = if is_kept { *entry } else { EMPTY };
            is_kept
        });
    }

    pub fn flush(&mut self) {
        for index in self.filled.drain(..) {
            self.entries[usize::from(index)] = EMPTY;
        }
    }
}

#[inline(always)]
fn index(address: u32) -> u8 {
    (address / PAGE) as u8
}
