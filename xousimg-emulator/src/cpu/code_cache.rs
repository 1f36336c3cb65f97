//! Decodes code the first time that it runs, and forgets it when it is overwritten.
//!
//! From an entry point, all the code that can be reached within its page is decoded at once, so
//! every branch there knows its target's slot. A jump to another page goes through the TLB.

use std::collections::BTreeSet;
use std::ops::Range;

use super::aes::AesEncoding;
use super::counts::{CodeOwner, InstructionCounts};
use super::decode::decode;
use super::instruction::{Instruction, OpKind, length};
use super::probes::Probes;
use super::state::{CODE_PAGES, Core, HALFWORDS_PER_PAGE, NO_SLOT, SLOTS, boxed};
use super::threaded::{CodeSlot, CodeSlots};
use crate::address::{PAGE, Width};
use crate::memory::MemoryIndex;

/// Holds an instruction that runs once, its probe and its two ways out, then a slot for the count
/// of the last way out.
const SCRATCH: usize = NO_SLOT + 1;
const FIRST_SLOT: usize = SCRATCH + 5;
/// Each halfword may need four slots: its instruction, a link to it, its branch's exit and a probe.
const MAX_SLOTS_PER_PAGE: usize = 4 * HALFWORDS_PER_PAGE + 1;
/// A handler looks this far beyond its own slot.
const LOOKAHEAD: usize = 3;
const NOTHING: Instruction = Instruction::bare(OpKind::Illegal, 0);

/// A page of memory that has been run from.
#[derive(Clone, Copy)]
struct CodePage {
    /// Decoded instructions hold addresses, so they serve only this mapping.
    virtual_start: u32,
    first_index: MemoryIndex,
    /// Where the page's part of [`Core::entries`] starts.
    first_entry: usize,
}

pub struct CodeCache {
    pub slots: Box<CodeSlots>,
    slots_used: usize,
    /// By the index of the page in memory.
    pages: Vec<Option<CodePage>>,
    pages_used: usize,
    aes: AesEncoding,
    pub breakpoints: BTreeSet<u32>,
    probes: Probes,
    /// Whose code is running, as far as the counts need to know.
    pub owner: CodeOwner,
    /// The first slot of each range that has one owner.
    owners: Vec<(usize, CodeOwner)>,
    /// The counts of code that has been dropped from the cache.
    earlier_counts: InstructionCounts,
}

impl CodeCache {
    pub fn new(memory_pages: usize, aes: AesEncoding) -> CodeCache {
        CodeCache {
            slots: boxed(CodeSlot::new(NOTHING, [OpKind::Illegal; 2], false)),
            slots_used: FIRST_SLOT,
            pages: vec![None; memory_pages],
            pages_used: 0,
            aes,
            breakpoints: BTreeSet::new(),
            probes: Probes::default(),
            owner: CodeOwner::Stage(0),
            owners: Vec::new(),
            earlier_counts: InstructionCounts::default(),
        }
    }

    pub fn probes(&self) -> Probes {
        self.probes
    }

    /// The counts go on from `counts`.
    pub fn set_probes(&mut self, core: &mut Core, probes: Probes, counts: InstructionCounts) {
        self.clear(core);
        (self.probes, self.earlier_counts) = (probes, counts);
    }

    pub fn counts(&self, core: &Core) -> InstructionCounts {
        let mut counts = self.earlier_counts.clone();
        self.add_all_counts(core, &mut counts);
        counts
    }

    /// Call this once the instruction of [`CodeCache::scratch_slot`] has run.
    pub fn count_scratch(&mut self, core: &mut Core) {
        if self.probes.count_instructions {
            let (slots, counts) = (SCRATCH..FIRST_SLOT, &mut self.earlier_counts);
            add_counts(core, &self.slots, slots.clone(), 0, self.owner, counts);
            core.count_steps[slots].fill(0);
        }
    }

    fn add_all_counts(&self, core: &Core, counts: &mut InstructionCounts) {
        let ends = self.owners.iter().skip(1).map(|&(first, _)| first).chain([self.slots_used]);
        let mut count = 0;
        for (&(first, owner), end) in self.owners.iter().zip(ends) {
            count = add_counts(core, &self.slots, first..end, count, owner, counts);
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

    #[inline(always)]
    pub fn forget_overwritten(&mut self, core: &mut Core) {
        while let Some(page) = core.memory.take_stale_page() {
            self.pages[page] = None;
            core.flush_tlbs();
        }
    }

    fn clear(&mut self, core: &mut Core) {
        if self.probes.count_instructions {
            let mut counts = std::mem::take(&mut self.earlier_counts);
            self.add_all_counts(core, &mut counts);
            self.earlier_counts = counts;
            self.owners.clear();
            core.count_steps[..=self.slots_used].fill(0);
        }
        core.entries[..self.pages_used * HALFWORDS_PER_PAGE].fill(NO_SLOT as u32);
        core.fetches.flush();
        self.pages.fill(None);
        (self.slots_used, self.pages_used) = (FIRST_SLOT, 0);
    }

    /// The slot of the instruction at `core.pc`, which is at `index`. `None` if that instruction
    /// runs on into the next page.
    #[inline(always)]
    pub fn slot_for(&mut self, core: &mut Core, index: MemoryIndex) -> Option<usize> {
        // A kernel flushes the TLBs on every system call, so the code is mostly decoded already.
        if let Some(page) = self.pages[index.page()]
            && let Some(slot) = page.slot_of(core, core.pc)
        {
            core.fetches.insert(core.pc, 2 * page.entry_of(core.pc) as u32);
            return Some(slot);
        }
        self.decode_at_pc(core, index)
    }

    #[inline(never)]
    fn decode_at_pc(&mut self, core: &mut Core, index: MemoryIndex) -> Option<usize> {
        if self.pages_used == CODE_PAGES || self.slots_used + MAX_SLOTS_PER_PAGE + LOOKAHEAD > SLOTS
        {
            self.clear(core);
        }
        let pc = core.pc;
        let page = self.page_for(core, index);
        core.fetches.insert(pc, 2 * page.entry_of(pc) as u32);
        if page.slot_of(core, pc).is_none() {
            page.bits_at(core, pc)?;
            if !core.memory.page_has_code(index) {
                core.stores.flush();
            }
            self.decode_from(core, page, pc);
        }
        page.slot_of(core, pc)
    }

    fn page_for(&mut self, core: &mut Core, index: MemoryIndex) -> CodePage {
        let virtual_start = core.pc & !(PAGE - 1);
        match self.pages[index.page()] {
            Some(page) if page.virtual_start == virtual_start => return page,
            Some(_) => core.fetches.flush(),
            None => {}
        }
        let first_entry = self.pages_used * HALFWORDS_PER_PAGE;
        let page = CodePage {
            virtual_start,
            first_index: MemoryIndex(index.0 & !(PAGE - 1)),
            first_entry,
        };
        self.pages_used += 1;
        self.pages[index.page()] = Some(page);
        page
    }

    fn decode_from(&mut self, core: &mut Core, page: CodePage, entry: u32) {
        let first = self.slots_used;
        if self.probes.count_instructions {
            self.owners.push((first, self.owner));
        }
        self.decode_run(core, page, entry);
        let mut slot = first;
        while slot < self.slots_used {
            let mut instruction = self.slots[slot].instruction;
            if instruction.kind.is_branch() || instruction.kind == OpKind::Jal {
                let target = instruction.immediate;
                if instruction.kind == OpKind::Jal && page.bits_at(core, target).is_none() {
                    instruction.kind = OpKind::JalFar;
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

    /// Decodes from `start` to the first instruction that does not fall through. Returns the first
    /// slot.
    fn decode_run(&mut self, core: &mut Core, page: CodePage, start: u32) -> usize {
        let (first, mut pc, mut previous) = (self.slots_used, start, NOTHING);
        loop {
            let mut next = pc;
            let instruction = if let Some(slot) = page.slot_of(core, pc) {
                Instruction::bare(OpKind::Link, slot as u32)
            } else if let Some(bits) = page.bits_at(core, pc) {
                core.entries[page.entry_of(pc)] = self.slots_used as u32;
                core.memory.mark_code(page.index_of(pc), length(bits));
                next = pc.wrapping_add(length(bits));
                if self.has_breakpoint(pc) {
                    Instruction::bare(OpKind::Breakpoint, 0)
                } else {
                    decode(bits, pc, self.aes)
                }
            } else {
                Instruction::bare(OpKind::Leave, pc)
            };
            let probes =
                [self.probes.before(&instruction), self.probes.after(&instruction, &previous)];
            self.slots_used =
                self.put_between(core, self.slots_used, probes, instruction, pc..next);
            if !instruction.falls_through() {
                return first;
            }
            (pc, previous) = (next, instruction);
        }
    }

    /// Decodes `bits` as the instruction at `core.pc`, for one run with a fuel of 1.
    pub fn scratch_slot(&mut self, core: &mut Core, bits: u32) -> usize {
        let (pc, next) = (core.pc, core.pc.wrapping_add(length(bits)));
        let mut instruction = decode(bits, pc, self.aes);
        let probes = [self.probes.before(&instruction), self.probes.after(&instruction, &NOTHING)];
        let target = instruction.immediate;
        if instruction.kind.is_branch() || instruction.kind == OpKind::Jal {
            instruction.immediate = SCRATCH as u32 + 3;
        }
        let after = self.put_between(core, SCRATCH, probes, instruction, pc..next);
        for slot in after..SCRATCH + 3 {
            self.put(core, slot, Instruction::bare(OpKind::Leave, next), next);
        }
        self.put(core, SCRATCH + 3, Instruction::bare(OpKind::Leave, target), target);
        self.choose_handlers(SCRATCH..FIRST_SLOT);
        SCRATCH
    }

    /// Puts `instruction`, which is at `addresses`, between its probes. Returns the next free slot.
    fn put_between(
        &mut self,
        core: &mut Core,
        mut slot: usize,
        [before, after]: [Option<Instruction>; 2],
        instruction: Instruction,
        Range { start, end }: Range<u32>,
    ) -> usize {
        for (instruction, pc) in [(before, start), (Some(instruction), start), (after, end)] {
            if let Some(instruction) = instruction {
                self.put(core, slot, instruction, pc);
                slot += 1;
            }
        }
        slot
    }

    fn put(&mut self, core: &mut Core, slot: usize, instruction: Instruction, pc: u32) {
        self.slots[slot].instruction = instruction;
        core.set_address(slot, pc);
    }

    fn choose_handlers(&mut self, slots: Range<usize>) {
        for slot in slots {
            let next = [1, 2].map(|distance| self.slots[slot + distance].instruction.kind);
            self.slots[slot] =
                CodeSlot::new(self.slots[slot].instruction, next, self.probes.count_instructions);
        }
    }
}

/// `count` is how often the code has fallen through into `range`. Returns the next range's `count`.
fn add_counts(
    core: &Core,
    slots: &CodeSlots,
    range: Range<usize>,
    mut count: i64,
    owner: CodeOwner,
    counts: &mut InstructionCounts,
) -> i64 {
    for slot in range {
        count += core.count_steps[slot];
        if count > 0 && slots[slot].instruction.kind.is_instruction() {
            counts.add(owner, core.address_of(slot), count.cast_unsigned());
        }
    }
    count
}

impl CodePage {
    fn contains(self, pc: u32) -> bool {
        pc & !(PAGE - 1) == self.virtual_start
    }

    fn entry_of(self, pc: u32) -> usize {
        self.first_entry + (pc % PAGE) as usize / 2
    }

    fn index_of(self, pc: u32) -> MemoryIndex {
        MemoryIndex(self.first_index.0 + pc % PAGE)
    }

    fn slot_of(self, core: &Core, pc: u32) -> Option<usize> {
        let slot = core.entries[self.entry_of(pc)] as usize;
        (self.contains(pc) && slot != NO_SLOT).then_some(slot)
    }

    /// `None` unless the whole instruction is in this page.
    fn bits_at(self, core: &Core, pc: u32) -> Option<u32> {
        let half_at =
            |pc: u32| self.contains(pc).then(|| core.memory.load(self.index_of(pc), Width::Half));
        let low = half_at(pc)?;
        Some(if length(low) == 2 { low } else { low | half_at(pc.wrapping_add(2))? << 16 })
    }
}
