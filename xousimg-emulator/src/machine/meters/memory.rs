//! Follows the RAM, the heap, the swap faults and the stacks of each program.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::stacks::{StackMeter, StackUse};
use crate::address::PAGE;
use crate::cpu::{CodeOwner, Cpu, SP};
use crate::mmu::AddressSpace;
use crate::xous::abi::call;
use crate::xous::threads::{current_tid, heap_of, saved_thread};
use crate::xous::{PageOwners, Turn, Watcher};

/// The table of owners is compared in pieces of this many bytes.
const PIECE_LEN: usize = 128;
const FREE: u32 = 0;
/// For each process.
const MAX_HEAP_GROWTHS: usize = 64;
/// Enough to get from the allocator to the user's own code.
const MAX_HEAP_CALLS: usize = 48;

/// A figure that changes, in bytes.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Gauge {
    /// As it was last seen.
    pub now: u64,
    /// The highest so far.
    pub peak: u64,
}

/// The memory use of a process, or of a stage of boot code. A stage has only stacks.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct MemoryUse {
    /// The pages of main RAM that the kernel counts as the process's.
    pub ram: Gauge,
    /// The memory that the allocator has had from the kernel.
    pub heap: Gauge,
    /// `None` until the process has run.
    pub heap_limit: Option<u64>,
    /// The heap's growth in bytes, by call stack. A stack has an address within each call,
    /// innermost first.
    pub heap_growths: BTreeMap<Vec<u32>, u64>,
    /// How often the process has needed a page that was in swap.
    pub swap_faults: u64,
    pub(super) stacks: StackMeter,
}

/// The memory use of all the software on a board.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct MemoryMeter {
    /// In the order of the stages, and then of the PIDs.
    pub programs: BTreeMap<CodeOwner, MemoryUse>,
    /// The RAM that the kernel has to give out. `None` until a kernel has started.
    pub ram_len: Option<u64>,
    /// How much of that RAM has an owner.
    pub used_ram: Gauge,
    /// The kernel's table of owners, as it was last seen.
    #[serde(with = "serde_bytes")]
    owners: Vec<u8>,
}

impl Gauge {
    fn set(&mut self, now: u64) {
        *self = Gauge { now, peak: self.peak.max(now) };
    }
}

impl MemoryUse {
    /// In the order in which they were first used.
    pub fn stacks(&self) -> &[StackUse] {
        &self.stacks.uses
    }

    fn read_heap(&mut self, cpu: &Cpu, space: AddressSpace) {
        if let Some((len, limit)) = heap_of(cpu.memory(), space) {
            self.heap.set(len.into());
            self.heap_limit = Some(limit.into());
        }
    }
}

impl MemoryMeter {
    pub(super) fn of(&mut self, owner: CodeOwner) -> &mut MemoryUse {
        self.programs.entry(owner).or_default()
    }

    /// For a system that was running before it was measured.
    pub(super) fn join(&mut self, watcher: &Watcher, cpu: &Cpu) {
        for (space, stacks) in watcher.running_processes() {
            let (memory, program) = (cpu.memory(), self.of(CodeOwner::Process(space.asid())));
            program.read_heap(cpu, space);
            for &stack in stacks {
                let has_cpu =
                    space == cpu.address_space() && current_tid(memory, space) == stack.tid;
                let saved = saved_thread(memory, space, stack.tid).map(|it| it.registers[SP]);
                let pointer = Some(cpu.registers()[SP]).filter(|&it| has_cpu && it < stack.top);
                let low = pointer.or(saved).unwrap_or(stack.top);
                program.stacks.add_thread(stack, low, space, memory, false);
            }
        }
    }

    pub(super) fn restart(&mut self) {
        self.owners.clear();
        self.used_ram.now = 0;
        for program in self.programs.values_mut() {
            (program.ram.now, program.heap.now) = (0, 0);
            program.stacks.restart();
        }
    }

    /// The CPU has the calls of the thread of `turn`.
    pub(super) fn on_turn(&mut self, turn: &Turn, cpu: &Cpu) {
        let (space, program) = (cpu.address_space(), self.of(CodeOwner::Process(turn.pid)));
        let before = program.heap.now;
        program.read_heap(cpu, space);
        if let Some([call::INCREASE_HEAP, ..]) = turn.answered
            && program.heap.now > before
        {
            let calls = cpu.calls().iter().rev().map(|call| call.return_address.wrapping_sub(1));
            let mut calls =
                Vec::from_iter([cpu.pc()].into_iter().chain(calls).take(MAX_HEAP_CALLS));
            let growths = &mut program.heap_growths;
            if growths.len() >= MAX_HEAP_GROWTHS && !growths.contains_key(&calls) {
                calls.clear();
            }
            *growths.entry(calls).or_default() += program.heap.now - before;
        }
        if let Some(stack) = turn.new_stack {
            program.stacks.add_thread(stack, cpu.registers()[SP], space, cpu.memory(), true);
        }
    }

    /// Only the kernel changes the table, so call this whenever the kernel has run.
    pub(super) fn read_owners(&mut self, owners: PageOwners, cpu: &Cpu) {
        let table = owners.table(cpu.memory());
        if table == self.owners {
            return;
        }
        self.owners.resize(table.len(), 0);
        let mut changes = BTreeMap::<u32, i64>::new();
        for (old, new) in self.owners.chunks_mut(PIECE_LEN).zip(table.chunks(PIECE_LEN)) {
            if old != new {
                for (from, to) in owners.pids(old).zip(owners.pids(new)).filter(|it| it.0 != it.1) {
                    *changes.entry(from).or_default() -= i64::from(PAGE);
                    *changes.entry(to).or_default() += i64::from(PAGE);
                }
                old.copy_from_slice(new);
            }
        }
        self.ram_len = Some(owners.ram_len());
        for (pid, change) in changes {
            let (gauge, change) = match pid {
                FREE => (&mut self.used_ram, -change),
                _ => (&mut self.of(CodeOwner::Process(pid)).ram, change),
            };
            gauge.set(gauge.now.saturating_add_signed(change));
        }
    }
}
