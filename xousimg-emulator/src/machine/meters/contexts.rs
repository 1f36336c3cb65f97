//! Knows which thread or handler has the CPU, and keeps the calls of all the others.

use std::collections::BTreeMap;
use std::mem::replace;

use serde::{Deserialize, Serialize};

use crate::cpu::{CallStack, CodeOwner, Cpu};
use crate::xous::threads::{MAIN_TID, THREADS_PER_PROCESS};

/// A handler that never returns must not take memory without end.
const MAX_NESTED_TRAPS: usize = 8;

/// A thread of a process. A stage of boot code has only a main thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ThreadId {
    /// The process or stage.
    pub owner: CodeOwner,
    /// 0 is the interrupt handler, and 2 the main thread.
    pub tid: u32,
}

/// Why a handler runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Trap {
    /// A device or a timer has interrupted.
    Interrupt,
    /// An `ecall`.
    SystemCall,
    /// Any other exception, such as a page fault.
    Fault,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct OpenTrap {
    pub kind: Trap,
    /// The owner of the handler.
    pub handler: CodeOwner,
    /// The address and the calls of the code that the trap has stopped.
    pub pc: u32,
    pub calls: CallStack,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ThreadContexts {
    /// The scheduled thread. A trap does not change it.
    pub thread: ThreadId,
    /// Outermost first.
    pub traps: Vec<OpenTrap>,
    waiting: BTreeMap<ThreadId, CallStack>,
    /// For the next handler, so that a trap allocates nothing.
    spare: CallStack,
}

impl ThreadId {
    pub(crate) fn main_of(owner: CodeOwner) -> ThreadId {
        ThreadId { owner, tid: MAIN_TID }
    }

    /// `tid` is from the guest's memory, and so may be any number.
    pub(crate) fn in_process(pid: u32, tid: u32) -> ThreadId {
        ThreadId { owner: CodeOwner::Process(pid), tid: tid.min(THREADS_PER_PROCESS) }
    }
}

impl ThreadContexts {
    /// `thread` has the CPU, and no call of any thread is known.
    pub fn new(thread: ThreadId, cpu: &mut Cpu) -> ThreadContexts {
        cpu.call_stack_mut().clear();
        cpu.set_code_owner(thread.owner);
        let (traps, waiting, spare) = Default::default();
        ThreadContexts { thread, traps, waiting, spare }
    }

    pub fn code_owner(&self) -> CodeOwner {
        self.traps.last().map_or(self.thread.owner, |trap| trap.handler)
    }

    pub fn enter_trap(&mut self, kind: Trap, handler: CodeOwner, cpu: &mut Cpu) {
        let calls = replace(cpu.call_stack_mut(), std::mem::take(&mut self.spare));
        cpu.call_stack_mut().clear();
        self.traps.truncate(MAX_NESTED_TRAPS - 1);
        self.traps.push(OpenTrap { kind, handler, pc: cpu.pc(), calls });
        cpu.set_code_owner(handler);
    }

    /// A handler returns to the code that it has stopped.
    pub fn leave_trap(&mut self, cpu: &mut Cpu) {
        if let Some(trap) = self.traps.pop() {
            self.spare = replace(cpu.call_stack_mut(), trap.calls);
            cpu.set_code_owner(self.code_owner());
        }
    }

    /// The kernel returns to `thread`.
    pub fn switch_to(&mut self, thread: ThreadId, cpu: &mut Cpu) {
        self.traps.truncate(1);
        self.leave_trap(cpu);
        if thread != self.thread {
            std::mem::swap(cpu.call_stack_mut(), self.waiting.entry(self.thread).or_default());
            std::mem::swap(cpu.call_stack_mut(), self.waiting.entry(thread).or_default());
            self.thread = thread;
            cpu.set_code_owner(thread.owner);
        }
    }
}
