//! Decodes code the first time that it runs, and forgets it when it is overwritten.
//!
//! From an entry point, all that can be reached within its page is decoded at once, so every
//! branch there knows its target's slot. A jump to another page goes through the TLB.

use std::collections::BTreeSet;

use super::aes::AesEncoding;
use super::decode::decode;
use super::instruction::{Instruction, Kind, length};
use super::state::{CODE_PAGES, Core, HALFWORDS_PER_PAGE, NO_SLOT, SLOTS, boxed};
use super::threaded::{Slot, Slots};
use crate::address::{PAGE, Width};
use crate::memory::Place;

/// Holds an instruction that runs once, then its two ways out.
const SCRATCH: usize = NO_SLOT + 1;
const FIRST_SLOT: usize = SCRATCH + 3;
/// A page's every halfword may need a slot, and another to join it and one for its branch.
const MAX_SLOTS_PER_PAGE: usize = 3 * HALFWORDS_PER_PAGE + 1;
/// A handler looks this far beyond its own slot.
const LOOKAHEAD: usize = 3;

/// A page of memory that has been run from.
#[derive(Clone, Copy)]
struct CodePage {
    /// Decoded instructions hold addresses, so they serve only this mapping.
    virtual_start: u32,
    first_place: Place,
    /// Where its part of [`Core::entries`] starts.
    first_entry: usize,
}

pub struct CodeCache {
    pub slots: Box<Slots>,
    slots_used: usize,
    /// By the index of the page in memory.
    pages: Vec<Option<CodePage>>,
    pages_used: usize,
    aes: AesEncoding,
    pub breakpoints: BTreeSet<u32>,
}

impl CodeCache {
    pub fn new(memory_pages: usize, aes: AesEncoding) -> CodeCache {
        CodeCache {
            slots: boxed(Slot::new(Instruction::bare(Kind::Illegal, 0), [Kind::Illegal; 2])),
            slots_used: FIRST_SLOT,
            pages: vec![None; memory_pages],
            pages_used: 0,
            aes,
            breakpoints: BTreeSet::new(),
        }
    }

    pub fn set_breakpoint(&mut self, core: &mut Core, address: u32, is_set: bool) {
        let has_changed = if is_set {
            self.breakpoints.insert(address)
        } else {
            self.breakpoints.remove(&address)
        };
        if has_changed {
            self.clear(core);
        }
    }

    pub fn has_breakpoint(&self, address: u32) -> bool {
        self.breakpoints.contains(&address)
    }

    pub fn forget_overwritten(&mut self, core: &mut Core) {
        while let Some(page) = core.memory.take_stale_page() {
            self.pages[page] = None;
            core.fetches.flush();
        }
    }

    fn clear(&mut self, core: &mut Core) {
        core.entries[..self.pages_used * HALFWORDS_PER_PAGE].fill(NO_SLOT as u32);
        core.fetches.flush();
        self.pages.fill(None);
        (self.slots_used, self.pages_used) = (FIRST_SLOT, 0);
    }

    /// The slot of the instruction at `core.pc`, which is at `place`. `None` if that instruction
    /// runs on into the next page.
    pub fn slot_for(&mut self, core: &mut Core, place: Place) -> Option<usize> {
        if self.pages_used == CODE_PAGES || self.slots_used + MAX_SLOTS_PER_PAGE + LOOKAHEAD > SLOTS
        {
            self.clear(core);
        }
        let pc = core.pc;
        let page = self.page_for(core, place);
        core.fetches.insert(pc, 2 * page.entry_of(pc) as u32);
        if page.slot_of(core, pc).is_none() {
            page.bits_at(core, pc)?;
            if !core.memory.page_has_code(place) {
                core.stores.flush();
            }
            self.decode_from(core, page, pc);
        }
        page.slot_of(core, pc)
    }

    fn page_for(&mut self, core: &mut Core, place: Place) -> CodePage {
        let virtual_start = core.pc & !(PAGE - 1);
        match self.pages[place.page()] {
            Some(page) if page.virtual_start == virtual_start => return page,
            Some(_) => core.fetches.flush(),
            None => {}
        }
        let first_entry = self.pages_used * HALFWORDS_PER_PAGE;
        let page =
            CodePage { virtual_start, first_place: Place(place.0 & !(PAGE - 1)), first_entry };
        self.pages_used += 1;
        self.pages[place.page()] = Some(page);
        page
    }

    fn decode_from(&mut self, core: &mut Core, page: CodePage, entry: u32) {
        let first = self.slots_used;
        self.decode_run(core, page, entry);
        let mut slot = first;
        while slot < self.slots_used {
            let mut instruction = self.slots[slot].instruction;
            if instruction.is_branch() || instruction.kind == Kind::Jal {
                let target = instruction.immediate;
                if instruction.kind == Kind::Jal && page.bits_at(core, target).is_none() {
                    instruction.kind = Kind::JalFar;
                } else {
                    let known = page.slot_of(core, target);
                    instruction.immediate =
                        known.unwrap_or_else(|| self.decode_run(core, page, target)) as u32;
                }
                self.slots[slot].instruction = instruction;
            }
            slot += 1;
        }
        self.choose_handlers(first..self.slots_used);
    }

    /// Decodes from `start` to where the code no longer falls through. Returns the first slot.
    fn decode_run(&mut self, core: &mut Core, page: CodePage, start: u32) -> usize {
        let (first, mut pc) = (self.slots_used, start);
        loop {
            let mut next = pc;
            let instruction = if let Some(slot) = page.slot_of(core, pc) {
                Instruction::bare(Kind::Link, slot as u32)
            } else if let Some(bits) = page.bits_at(core, pc) {
                core.entries[page.entry_of(pc)] = self.slots_used as u32;
                core.memory.mark_code(page.place_of(pc), length(bits));
                next = pc.wrapping_add(length(bits));
                if self.has_breakpoint(pc) {
                    Instruction::bare(Kind::Breakpoint, 0)
                } else {
                    decode(bits, pc, self.aes)
                }
            } else {
                Instruction::bare(Kind::Leave, pc)
            };
            self.put(core, self.slots_used, instruction, pc);
            self.slots_used += 1;
            if !instruction.falls_through() {
                return first;
            }
            pc = next;
        }
    }

    /// Decodes `bits` as the instruction at `core.pc`, for one run with a fuel of 1.
    pub fn scratch_slot(&mut self, core: &mut Core, bits: u32) -> usize {
        let (pc, next) = (core.pc, core.pc.wrapping_add(length(bits)));
        let mut instruction = decode(bits, pc, self.aes);
        let target = instruction.immediate;
        if instruction.is_branch() || instruction.kind == Kind::Jal {
            instruction.immediate = SCRATCH as u32 + 2;
        }
        self.put(core, SCRATCH, instruction, pc);
        self.put(core, SCRATCH + 1, Instruction::bare(Kind::Leave, next), next);
        self.put(core, SCRATCH + 2, Instruction::bare(Kind::Leave, target), target);
        self.choose_handlers(SCRATCH..FIRST_SLOT);
        SCRATCH
    }

    fn put(&mut self, core: &mut Core, slot: usize, instruction: Instruction, pc: u32) {
        self.slots[slot].instruction = instruction;
        core.set_address(slot, pc);
    }

    fn choose_handlers(&mut self, slots: std::ops::Range<usize>) {
        for slot in slots {
            let next = [1, 2].map(|distance| self.slots[slot + distance].instruction.kind);
            self.slots[slot] = Slot::new(self.slots[slot].instruction, next);
        }
    }
}

impl CodePage {
    fn contains(self, pc: u32) -> bool {
        pc & !(PAGE - 1) == self.virtual_start
    }

    fn entry_of(self, pc: u32) -> usize {
        self.first_entry + (pc % PAGE) as usize / 2
    }

    fn place_of(self, pc: u32) -> Place {
        Place(self.first_place.0 + pc % PAGE)
    }

    fn slot_of(self, core: &Core, pc: u32) -> Option<usize> {
        let slot = core.entries[self.entry_of(pc)] as usize;
        (self.contains(pc) && slot != NO_SLOT).then_some(slot)
    }

    /// `None` unless the whole instruction is in this page.
    fn bits_at(self, core: &Core, pc: u32) -> Option<u32> {
        let half_at =
            |pc: u32| self.contains(pc).then(|| core.memory.load(self.place_of(pc), Width::Half));
        let low = half_at(pc)?;
        Some(if length(low) == 2 { low } else { low | half_at(pc.wrapping_add(2))? << 16 })
    }
}
