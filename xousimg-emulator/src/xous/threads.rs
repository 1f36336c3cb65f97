//! Copies a thread's registers and stack, from the CPU or from where the kernel saved them.

use std::ops::Range;

use super::{CONTEXT_PAGE, IS_SWAPPED};
use crate::address::PAGE;
use crate::cpu::{Cause, Cpu, Exception, SP};
use crate::event::{Actor, Thread};
use crate::memory::{Memory, page_chunks};
use crate::mmu::{AddressSpace, flag};

pub const THREADS_PER_PROCESS: u32 = 31;
/// Runs a process's interrupt handlers.
pub const INTERRUPT_TID: u32 = 0;
pub const MAIN_TID: u32 = 2;
/// The context page is a header, then each thread's `x1` to `x31` and `pc`.
const SLOT_LEN: u32 = 128;
/// How much of a stack is copied, unless it has overflowed.
const MAX_STACK_LEN: usize = 64 << 10;
/// No board has more RAM than this for a stack.
const MAX_STACK_PAGES: usize = 4096;
/// How far below its stack one large frame may take a thread.
const MAX_OVERSHOOT_PAGES: usize = 256;
/// The main thread's stack ends here.
const PROGRAM_END: u32 = 0x8000_0000;
const HEAP_START: u32 = 0x2000_0000;

/// The thread that the kernel last chose in `space`.
pub fn current_tid(memory: &Memory, space: AddressSpace) -> u32 {
    space.word(memory, CONTEXT_PAGE + 4).unwrap_or(0).saturating_sub(1)
}

/// The size of the heap of the process in `space`, and its limit. In the header of the context
/// page, they follow the heap's address.
pub fn heap_of(memory: &Memory, space: AddressSpace) -> Option<(u32, u32)> {
    let mut header = [0; SLOT_LEN as usize];
    space.read(memory, CONTEXT_PAGE, &mut header);
    let words = header.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
    // The first word is scratch.
    let mut heap = words.skip(1).skip_while(|&word| word != HEAP_START).skip(1);
    Some((heap.next()?, heap.next()?))
}

/// How far below `top`, which starts a page, a stack in `space` can grow.
pub fn room_below(top: u32, space: AddressSpace, memory: &Memory) -> u32 {
    let pages = (0..top / PAGE).rev().take(MAX_STACK_PAGES);
    pages.take_while(|page| is_usable(page * PAGE, space, memory)).count() as u32 * PAGE
}

/// The thread that has the CPU, which belongs to `actor`. Its stack is not yet copied.
pub fn running_thread(cpu: &Cpu, actor: Actor) -> Thread {
    let space = cpu.address_space_of(cpu.csrs.privilege);
    Thread {
        actor,
        tid: matches!(actor, Actor::Program(_)).then(|| current_tid(cpu.memory(), space)),
        is_running: true,
        pc: cpu.pc(),
        registers: *cpu.registers(),
        space,
        stack: Vec::new(),
        overflowed_stack_len: None,
        awaits: None,
    }
}

/// Thread `tid` as the kernel saved it. Its stack is not yet copied.
pub fn saved_thread(memory: &Memory, space: AddressSpace, tid: u32) -> Option<Thread> {
    let slot = CONTEXT_PAGE + SLOT_LEN * (tid + 1);
    let word = |index: u32| space.word(memory, slot + 4 * index).unwrap_or(0);
    let registers = std::array::from_fn(|number| (number as u32).checked_sub(1).map_or(0, word));
    let pc = word(31);
    let thread = Thread {
        actor: Actor::Program(space.asid()),
        tid: Some(tid),
        is_running: false,
        pc,
        registers,
        space,
        stack: Vec::new(),
        overflowed_stack_len: None,
        awaits: None,
    };
    // A thread that has ended has no `pc`; a handler that has returned is at a magic address.
    (pc != 0 && pc < CONTEXT_PAGE).then_some(thread)
}

impl Thread {
    pub(crate) fn with_stack(self, memory: &Memory) -> Thread {
        self.with_stack_up_to(MAX_STACK_LEN, memory)
    }

    /// As [`Thread::with_stack`], for a thread that has raised `exception`.
    pub(super) fn with_stack_at_fault(mut self, exception: Exception, memory: &Memory) -> Thread {
        let stack_pointer = self.registers[SP];
        let is_at_stack = matches!(exception.cause, Cause::LoadPage | Cause::StorePage)
            && exception.value.abs_diff(stack_pointer) < PAGE;
        let stack = is_at_stack.then(|| stack_above(exception.value, self.space, memory)).flatten();
        let Some(stack) = stack else { return self.with_stack(memory) };
        self.overflowed_stack_len = Some(stack.len() as u32);
        self.with_stack_up_to(stack.end.saturating_sub(stack_pointer) as usize, memory)
    }

    /// After a stack overflow, the first pages are not mapped.
    fn with_stack_up_to(mut self, max_len: usize, memory: &Memory) -> Thread {
        let top = self.registers[SP];
        self.stack = vec![0; max_len];
        let mut end = 0;
        for (offset, len) in page_chunks(top, max_len) {
            let piece = &mut self.stack[offset..][..len];
            if self.space.read(memory, top.wrapping_add(offset as u32), piece) > 0 {
                end = offset + len;
            }
        }
        self.stack.truncate(end);
        self
    }
}

/// The pages that a program may use just above `address`, if it may not use that address itself.
fn stack_above(address: u32, space: AddressSpace, memory: &Memory) -> Option<Range<u32>> {
    let is_usable = |&page: &u32| is_usable(page, space, memory);
    let pages = (address / PAGE * PAGE..PROGRAM_END).step_by(PAGE as usize);
    let gap = pages.clone().take(MAX_OVERSHOOT_PAGES).position(|page| is_usable(&page));
    let mut stack =
        pages.skip(gap.filter(|&gap| gap > 0)?).take(MAX_STACK_PAGES).take_while(is_usable);
    let start = stack.next()?;
    Some(start..stack.last().unwrap_or(start) + PAGE)
}

/// The kernel gives a page its RAM on first use, so the page need not be valid.
fn is_usable(page: u32, space: AddressSpace, memory: &Memory) -> bool {
    const READ_AND_WRITE: u32 = flag::READ | flag::WRITE;
    let entry = space.leaf_slot(memory, page).and_then(|slot| memory.word(slot)).unwrap_or(0);
    entry & READ_AND_WRITE == READ_AND_WRITE || entry & IS_SWAPPED != 0
}
