//! Measures the software from outside: its memory, where its instructions go, and its messages.
//!
//! Nothing here changes what the software sees, or when.

mod contexts;
mod memory;
mod messages;
mod residue;
mod sampler;
mod stacks;
mod tracer;

use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::contexts::ThreadContexts;
pub use self::contexts::{ThreadId, Trap};
pub use self::memory::{Gauge, MemoryMeter, MemoryUse};
pub use self::messages::{Message, MessageKind};
use self::sampler::Sampler;
pub use self::sampler::{CallNode, CallStep, CallTree};
pub use self::stacks::{Margin, StackFrames, StackRole, StackUse};
use self::tracer::Tracer;
pub use self::tracer::{Interrupt, TraceEvent};
use crate::clock::Clock;
use crate::cpu::{CallFrame, Cause, CodeOwner, Cpu, Exception, Observer, Privilege, Probes};
use crate::xous::threads::{INTERRUPT_TID, current_tid};
use crate::xous::{KERNEL_PID, Turn, Watcher, arguments, is_return_to_kernel, is_swapped_out};

const KERNEL: CodeOwner = CodeOwner::Process(KERNEL_PID);

/// The measurements that are turned on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Measures {
    /// RAM, heaps, stacks and swap faults.
    pub memory: bool,
    /// Instructions by call stack.
    pub profile: bool,
    /// How often each instruction runs.
    pub coverage: bool,
    /// Turns, interrupts and messages.
    pub trace: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Meters {
    pub memory: Option<MemoryMeter>,
    pub sampler: Option<Sampler>,
    pub tracer: Option<Tracer>,
    contexts: ThreadContexts,
    clock: Clock,
    /// The stage of boot code that ran last.
    stage: usize,
}

impl Measures {
    /// Whether anything is measured.
    pub fn any(self) -> bool {
        self != Measures::default()
    }

    pub(super) fn probes(self) -> Probes {
        Probes {
            follow_calls: self.memory || self.profile,
            follow_stack: self.memory,
            count_instructions: self.coverage,
        }
    }
}

impl Meters {
    /// `watcher` is set if a kernel has started.
    pub fn new(
        measures: Measures,
        cpu: &mut Cpu,
        watcher: Option<&Watcher>,
        stage: usize,
        clock: Clock,
    ) -> Meters {
        let thread = match watcher {
            None => ThreadId::main_of(CodeOwner::Stage(stage)),
            Some(_) if cpu.address_space().asid() == KERNEL_PID => ThreadId::main_of(KERNEL),
            Some(_) => running_thread(cpu),
        };
        let mut meters = Meters {
            memory: measures.memory.then(MemoryMeter::default),
            sampler: measures.profile.then(|| Sampler::new(cpu.instructions)),
            tracer: measures.trace.then(|| Tracer::new(thread, clock.duration(cpu.now()))),
            contexts: ThreadContexts::new(thread, cpu),
            clock,
            stage,
        };
        if thread.owner != KERNEL && watcher.is_some() && cpu.csrs.privilege != Privilege::User {
            meters.contexts.enter_trap(Trap::SystemCall, KERNEL, cpu);
        }
        if let (Some(memory), Some(watcher)) = (&mut meters.memory, watcher) {
            memory.join(watcher, cpu);
        }
        meters
    }

    pub fn restart(&mut self, cpu: &mut Cpu) {
        self.memory.iter_mut().for_each(MemoryMeter::restart);
        self.end_trace(cpu);
        self.enter_stage(0, cpu);
    }

    pub fn enter_stage(&mut self, stage: usize, cpu: &mut Cpu) {
        self.stage = stage;
        self.start(CodeOwner::Stage(stage), cpu);
    }

    pub fn enter_kernel(&mut self, cpu: &mut Cpu) {
        self.start(KERNEL, cpu);
    }

    pub fn end_trace(&mut self, cpu: &Cpu) {
        self.trace(cpu, Tracer::end_all);
    }

    /// Call this before the CPU takes `exception`. `watcher` is set if a kernel has started.
    pub fn on_exception(&mut self, cpu: &mut Cpu, exception: Exception, watcher: Option<&Watcher>) {
        let thread = self.contexts.thread;
        let is_in_program = watcher.is_some() && self.contexts.traps.is_empty();
        let mut kind = match exception.cause {
            Cause::UserCall | Cause::SupervisorCall | Cause::MachineCall => Trap::SystemCall,
            _ => Trap::Fault,
        };
        if let (Cause::UserCall, Some(watcher)) = (exception.cause, watcher) {
            self.trace(cpu, |tracer, now| {
                let words = arguments(cpu.registers());
                let dropped = tracer.messages.on_call(thread, words, &watcher.servers, now);
                tracer.add(dropped);
            });
        } else if is_in_program && is_return_to_kernel(cpu.pc()) {
            cpu.call_stack_mut().clear();
            kind = Trap::SystemCall;
        } else if let Some(memory) = self.memory.as_mut().filter(|_| is_in_program) {
            memory.of(thread.owner).swap_faults += u64::from(is_swapped_out(cpu, exception));
        }
        self.enter_trap(kind, exception.cause as u32, cpu);
    }

    /// The emulator has made a system call in a program's name.
    pub fn on_own_call(&mut self, cpu: &mut Cpu) {
        self.contexts.enter_trap(Trap::SystemCall, KERNEL, cpu);
    }

    /// Call this after each `mret` and `sret`, except the one that enters the kernel.
    pub fn on_return(&mut self, cpu: &mut Cpu, turn: Option<&Turn>, watcher: Option<&Watcher>) {
        let is_to_kernel = watcher.is_some()
            && cpu.csrs.privilege == Privilege::Supervisor
            && cpu.address_space().asid() == KERNEL_PID;
        match turn {
            Some(&Turn { pid, tid, .. }) => {
                self.contexts.switch_to(ThreadId::in_process(pid, tid), cpu);
            }
            None if is_to_kernel => self.contexts.switch_to(running_thread(cpu), cpu),
            None => self.contexts.leave_trap(cpu),
        }
        if turn.is_some_and(|turn| turn.new_stack.is_some()) {
            cpu.call_stack_mut().clear();
        }
        self.read_page_owners(cpu, watcher);
        if let (Some(memory), Some(turn)) = (&mut self.memory, turn) {
            memory.on_turn(turn, cpu);
        }
        let (thread, is_in_trap) = (self.contexts.thread, !self.contexts.traps.is_empty());
        self.trace(cpu, |tracer, now| {
            tracer.switch_to(thread, now);
            match &mut tracer.interrupt {
                Some(interrupt) if thread.tid == INTERRUPT_TID => {
                    interrupt.handled_by.get_or_insert(thread.owner);
                }
                _ if is_in_trap => {}
                _ => tracer.end_interrupt(now),
            }
            if let Some(words) = turn.and_then(|turn| turn.answered) {
                let answer = arguments(cpu.registers());
                let complete = tracer.messages.on_answer(thread, words, answer, now);
                tracer.add(complete);
            }
        });
    }

    pub fn read_page_owners(&mut self, cpu: &Cpu, watcher: Option<&Watcher>) {
        if let (Some(memory), Some(owners)) =
            (&mut self.memory, watcher.and_then(|it| it.page_owners))
        {
            memory.read_owners(owners, cpu);
        }
    }

    fn start(&mut self, owner: CodeOwner, cpu: &mut Cpu) {
        let thread = ThreadId::main_of(owner);
        self.contexts = ThreadContexts::new(thread, cpu);
        self.trace(cpu, |tracer, now| {
            tracer.end_interrupt(now);
            tracer.switch_to(thread, now);
        });
    }

    fn enter_trap(&mut self, kind: Trap, cause: u32, cpu: &mut Cpu) {
        let is_for_kernel = matches!(self.contexts.thread.owner, CodeOwner::Process(_))
            && cpu.csrs.handler_of(cause) == Privilege::Supervisor;
        let handler = if is_for_kernel { KERNEL } else { CodeOwner::Stage(self.stage) };
        self.contexts.enter_trap(kind, handler, cpu);
    }

    fn trace(&mut self, cpu: &Cpu, note: impl FnOnce(&mut Tracer, Duration)) {
        if let Some(tracer) = &mut self.tracer {
            note(tracer, self.clock.duration(cpu.now()));
        }
    }

    /// The stacks of the running code, if that is boot code and so has no guard pages.
    fn stacks_of_boot_code(&mut self) -> Option<&mut stacks::StackMeter> {
        let owner @ CodeOwner::Stage(_) = self.contexts.code_owner() else { return None };
        Some(&mut self.memory.as_mut()?.programs.get_mut(&owner)?.stacks)
    }
}

impl Observer for Meters {
    fn next_sample(&self) -> u64 {
        self.sampler.as_ref().map_or(u64::MAX, |sampler| sampler.next)
    }

    fn on_sample(&mut self, calls: &[CallFrame], pc: u32) {
        if let Some(sampler) = &mut self.sampler {
            sampler.add(&self.contexts, calls, pc);
        }
    }

    fn on_interrupt(&mut self, cpu: &mut Cpu, cause: u32) {
        let lines = cpu.csrs.interrupting_lines() & cpu.csrs.lines;
        self.enter_trap(Trap::Interrupt, cause, cpu);
        let (line, taken_by) =
            ((lines != 0).then(|| lines.trailing_zeros()), self.contexts.code_owner());
        self.trace(cpu, |tracer, start| {
            tracer.interrupt.get_or_insert(Interrupt { line, taken_by, handled_by: None, start });
        });
    }

    fn on_new_frame(&mut self, cpu: &mut Cpu, len: u32) {
        if let Some(memory) = &mut self.memory {
            memory.of(self.contexts.code_owner()).stacks.on_new_frame(cpu, &self.contexts, len);
        }
    }

    fn on_uncached_load(&mut self, cpu: &mut Cpu, address: u32) {
        if let Some(stacks) = self.stacks_of_boot_code() {
            stacks.on_load(cpu, address);
        }
    }

    fn on_long_chain(&mut self, cpu: &mut Cpu) {
        if let Some(stacks) = self.stacks_of_boot_code() {
            stacks.watch_loads(cpu);
        }
    }
}

fn running_thread(cpu: &Cpu) -> ThreadId {
    let space = cpu.address_space();
    ThreadId::in_process(space.asid(), current_tid(cpu.memory(), space))
}
