//! Runs the decoded code and tells an observer what the probes find.
//!
//! The guest must not notice. So a probe that needs the slow path does not end its chain,
//! and a sample only cuts one chain in two.

use super::counts::{CodeOwner, InstructionCounts};
use super::exception::Cause;
use super::instruction::OpKind;
use super::probes::{CallFrame, CallStack, Probes};
use super::state::NO_SLOT;
use super::{Cpu, SP, Stop};

/// The callbacks of a measured run.
pub trait Observer {
    const OBSERVES: bool = true;

    /// The instruction count at which the next sample is due.
    fn next_sample(&self) -> u64 {
        u64::MAX
    }
    /// The sampled instruction was at `pc`.
    fn on_sample(&mut self, _calls: &[CallFrame], _pc: u32) {}
    /// The CPU is about to take the interrupt with this `mcause`.
    fn on_interrupt(&mut self, _cpu: &mut Cpu, _cause: u32) {}
    /// A frame of at most `len` bytes has left the part of the stack that is known.
    fn on_new_frame(&mut self, _cpu: &mut Cpu, _len: u32) {}
    /// A load has read memory that was not in the TLB.
    fn on_uncached_load(&mut self, _cpu: &mut Cpu, _address: u32) {}
    /// Some hundreds of instructions have run in a row.
    fn on_long_chain(&mut self, _cpu: &mut Cpu) {}
}

pub struct Unobserved;

impl Observer for Unobserved {
    const OBSERVES: bool = false;
}

impl Cpu {
    /// Forgets the calls and the counts so far.
    pub fn set_probes(&mut self, probes: Probes) {
        self.cache.set_probes(&mut self.core, probes, InstructionCounts::default());
        self.core.call_stack = CallStack::default();
    }

    /// Says whose code runs from now on.
    pub fn set_code_owner(&mut self, owner: CodeOwner) {
        self.cache.owner = owner;
    }

    pub fn instruction_counts(&self) -> InstructionCounts {
        self.cache.counts(&self.core)
    }

    pub fn calls(&self) -> &[CallFrame] {
        self.core.call_stack.calls()
    }

    pub fn call_stack_mut(&mut self) -> &mut CallStack {
        &mut self.core.call_stack
    }

    /// Makes the next load from the page of `address` reach the observer.
    pub fn watch_loads(&mut self, address: u32) {
        self.core.loads.evict(address);
    }

    /// As [`Cpu::run_chain`], but the result is never a probe.
    pub(super) fn run_observed(
        &mut self,
        mut slot: usize,
        fuel: u64,
        observer: &mut impl Observer,
    ) -> usize {
        while observer.next_sample() < self.instructions {
            observer.on_sample(self.calls(), self.pc());
        }
        let to_sample = (observer.next_sample() - self.instructions).saturating_add(1);
        let (mut fuel, is_counted) = (fuel.min(to_sample) as isize, self.is_counted());
        if is_counted {
            self.core.count_entry(slot);
        }
        loop {
            slot = self.run_chain(slot, fuel);
            if observer.next_sample() < self.instructions {
                self.take_samples(slot, observer);
            }
            if !self.cache.slots[slot].instruction.kind.is_probe() {
                break;
            }
            fuel = self.core.fuel;
            self.run_probe(slot, observer);
            slot += 1;
        }
        if slot == NO_SLOT && self.core.fuel <= 0 {
            observer.on_long_chain(self);
        }
        if is_counted && slot == NO_SLOT {
            self.core.count_last_jump();
        }
        slot
    }

    /// An instruction that raises a page fault runs again, and is counted then.
    pub(super) fn count_slow_slot(&mut self, slot: usize, stop: Option<Stop>) {
        let is_retried = matches!(stop, Some(Stop::Exception(exception))
            if matches!(exception.cause, Cause::LoadPage | Cause::StorePage));
        if self.is_counted() {
            self.core.count_exit(slot - usize::from(is_retried));
        }
    }

    pub fn is_counted(&self) -> bool {
        self.cache.probes().count_instructions
    }

    /// The chain that has ended at `slot` has run past a sample, since its last jump.
    fn take_samples(&self, slot: usize, observer: &mut impl Observer) {
        let kind_at = |slot: usize| self.cache.slots[slot].instruction.kind;
        let (core, last) = (&self.core, if slot == NO_SLOT { self.core.last_jump } else { slot });
        let has_run = slot == NO_SLOT && kind_at(last).is_instruction();
        let calls = if has_run {
            core.call_stack.calls_before(kind_at(last - 1))
        } else {
            core.call_stack.calls()
        };
        while observer.next_sample() < self.instructions {
            let back = self.instructions - observer.next_sample() - u64::from(has_run);
            observer.on_sample(calls, core.address_of(self.go_back(last, back)));
        }
    }

    /// Goes back from `slot` by `count` instructions, which have just run in a row.
    fn go_back(&self, mut slot: usize, mut count: u64) -> usize {
        while count > 0 {
            let previous = &self.cache.slots[slot - 1].instruction;
            if previous.falls_through() {
                (slot, count) = (slot - 1, count - u64::from(!previous.kind.is_probe()));
            } else {
                // A link has led here.
                let Some(linked) = self.core.slot_before(slot) else { break };
                (slot, count) = (linked, count - 1);
            }
        }
        slot
    }

    fn run_probe(&mut self, slot: usize, observer: &mut impl Observer) {
        let (core, probe) = (&mut self.core, self.cache.slots[slot].instruction);
        match probe.kind {
            OpKind::CallProbe => core.call_stack.make_room_and_push(core.call_after(&probe, slot)),
            OpKind::ReturnProbe => core.call_stack.unwind_to(core.registers[SP]),
            _ => {
                core.pc = core.address_of(slot);
                let len = core.get(probe.rs2).wrapping_sub(core.effective_address(&probe));
                if len.cast_signed() > 0 {
                    observer.on_new_frame(self, len);
                }
            }
        }
    }
}
