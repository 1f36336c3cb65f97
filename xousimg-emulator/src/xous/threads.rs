//! Copies a thread's registers and stack, from the CPU or from where the kernel saved them.

use super::CONTEXT_PAGE;
use crate::cpu::{Cpu, SP};
use crate::event::{Actor, Thread};
use crate::memory::{Memory, pieces};
use crate::mmu::AddressSpace;

pub const THREADS_PER_PROCESS: u32 = 31;
/// The context page is a header, then each thread's `x1` to `x31` and `pc`.
const SLOT_LEN: u32 = 128;
const MAX_STACK_LEN: usize = 64 << 10;

/// The thread that the kernel last chose in `space`.
pub fn current_tid(memory: &Memory, space: AddressSpace) -> u32 {
    space.word(memory, CONTEXT_PAGE + 4).unwrap_or(0).saturating_sub(1)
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
        awaits: None,
    }
}

/// Its stack is not yet copied.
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
        awaits: None,
    };
    // A thread that has ended has no `pc`; a handler that has returned is at a magic address.
    (pc != 0 && pc < CONTEXT_PAGE).then_some(thread)
}

impl Thread {
    /// After a stack overflow, the first pages are not mapped.
    pub(crate) fn with_stack(mut self, memory: &Memory) -> Thread {
        let top = self.registers[SP];
        self.stack = vec![0; MAX_STACK_LEN];
        let mut end = 0;
        for (offset, len) in pieces(top, MAX_STACK_LEN) {
            let piece = &mut self.stack[offset..][..len];
            if self.space.read(memory, top.wrapping_add(offset as u32), piece) > 0 {
                end = offset + len;
            }
        }
        self.stack.truncate(end);
        self
    }
}
