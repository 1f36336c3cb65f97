//! One RV32IMAC hart with M, S and U modes, as VexRiscv behaves.
//!
//! `code_cache` decodes instructions once, `threaded` runs the usual ones, and `slow_path` the
//! rest.

mod aes;
pub(crate) mod alu;
mod code_cache;
mod counts;
pub(crate) mod csr;
pub(crate) mod decode;
mod exception;
pub(crate) mod instruction;
mod observer;
mod operations;
mod probes;
mod slow_path;
mod state;
mod threaded;
mod tlb;

use serde::{Deserialize, Serialize};

pub use self::aes::AesEncoding;
use self::code_cache::CodeCache;
pub use self::counts::{CodeOwner, InstructionCounts};
pub use self::csr::Privilege;
use self::csr::{CsrCounters, Csrs};
pub use self::exception::{Cause, Exception};
pub(crate) use self::instruction::ECALL;
use self::instruction::{OpKind, length};
pub(crate) use self::observer::{Observer, Unobserved};
pub(crate) use self::probes::{CallFrame, CallStack, Probes};
use self::state::{Core, NO_SLOT};
use crate::address::{Physical, Width};
use crate::clock::Cycles;
use crate::memory::Memory;
use crate::mmu::AddressSpace;

pub(crate) const SP: usize = 2;
/// `a0`; the other argument registers follow it.
pub(crate) const A0: usize = 10;

/// The most instructions in one chain. An unoptimised build takes stack for each.
const MAX_FUEL: u64 = 512;

/// Answers the addresses that are not memory.
pub(crate) trait Io {
    /// The aligned word that holds `address`. `None` is a bus error.
    fn load(&mut self, address: Physical, memory: &mut Memory, now: Cycles) -> Option<u32>;
    fn store(&mut self, store: Store, memory: &mut Memory, now: Cycles);
}

#[derive(Clone, Copy)]
pub(crate) struct Store {
    pub address: Physical,
    pub width: Width,
    /// In the low bits.
    pub value: u32,
    pub by: Requester,
}

/// The code that makes a store, as the bus sees it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Requester {
    /// From `satp`, even in M-mode.
    pub asid: u32,
    pub is_in_user_mode: bool,
}

/// Why [`Cpu::run`] has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Deadline,
    /// An instruction has used a device.
    Io,
    /// The instruction at `pc` has raised this exception, which is not taken until [`Cpu::take`].
    Exception(Exception),
    /// The handler of this mode has returned.
    Returned(Privilege),
    /// `wfi` has run.
    Wait,
    /// The instruction at `pc` jumps to itself.
    Spin,
    /// There is a breakpoint at `pc`.
    Breakpoint,
}

/// The differences between the boards' CPUs.
#[derive(Clone, Copy, Debug)]
pub struct CpuModel {
    /// The encoding of the AES instructions.
    pub aes: AesEncoding,
    /// `mtvec` at reset.
    pub trap_vector: u32,
}

pub(crate) struct Cpu {
    core: Core,
    cache: CodeCache,
    pub csrs: Csrs,
    model: CpuModel,
    /// VexRiscv keeps no address for `lr.w`.
    is_reserved: bool,
    /// Counts traps too, so that it grows whatever the code does.
    pub instructions: u64,
    /// The time that has passed with no instruction.
    pub skipped: Cycles,
}

/// A CPU's state, without its memory and its caches.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedCpu {
    registers: [u32; 32],
    pc: u32,
    csrs: Csrs,
    is_reserved: bool,
    instructions: u64,
    skipped: Cycles,
    probes: Probes,
    call_stack: CallStack,
    code_owner: CodeOwner,
    counts: InstructionCounts,
}

/// Refilling the caches costs less than copying them.
impl Clone for Cpu {
    fn clone(&self) -> Cpu {
        let mut cpu = Cpu::restored(self.model, self.memory().copy(), self.save());
        cpu.cache.breakpoints.clone_from(&self.cache.breakpoints);
        cpu
    }
}

impl Cpu {
    pub fn new(model: CpuModel, memory: Memory) -> Cpu {
        Cpu {
            cache: CodeCache::new(memory.page_count(), model.aes),
            core: Core::new(memory),
            csrs: Csrs::new(model.trap_vector),
            model,
            is_reserved: false,
            instructions: 0,
            skipped: Cycles(0),
        }
    }

    pub fn save(&self) -> SavedCpu {
        let Cpu { core: _, cache: _, model: _, ref csrs, is_reserved, instructions, skipped } =
            *self;
        SavedCpu {
            registers: *self.registers(),
            pc: self.pc(),
            csrs: csrs.clone(),
            is_reserved,
            instructions,
            skipped,
            probes: self.cache.probes(),
            call_stack: self.core.call_stack.clone(),
            code_owner: self.cache.owner,
            counts: self.instruction_counts(),
        }
    }

    pub fn restored(model: CpuModel, memory: Memory, saved: SavedCpu) -> Cpu {
        let SavedCpu { registers, pc, csrs, is_reserved, instructions, skipped, .. } = saved;
        let mut cpu = Cpu { csrs, is_reserved, instructions, skipped, ..Cpu::new(model, memory) };
        cpu.set_registers(0, &registers);
        cpu.jump(pc);
        cpu.cache.set_probes(&mut cpu.core, saved.probes, saved.counts);
        (cpu.core.call_stack, cpu.cache.owner) = (saved.call_stack, saved.code_owner);
        cpu
    }

    /// Memory and the time are kept.
    pub fn reset(&mut self, pc: u32) {
        self.core.registers.fill(0);
        self.csrs = Csrs::new(self.model.trap_vector);
        self.is_reserved = false;
        self.flush_tlbs();
        self.jump(pc);
    }

    pub fn now(&self) -> Cycles {
        Cycles(self.instructions) + self.skipped
    }

    pub fn pc(&self) -> u32 {
        self.core.pc
    }

    pub fn jump(&mut self, pc: u32) {
        self.core.pc = pc & !1;
    }

    pub fn registers(&self) -> &[u32; 32] {
        self.core.registers.first_chunk().expect("there are more than 32")
    }

    /// Sets the registers from `first` on. `x0` stays 0.
    pub fn set_registers(&mut self, first: usize, values: &[u32]) {
        self.core.registers[first..][..values.len()].copy_from_slice(values);
        self.core.registers[0] = 0;
    }

    pub fn memory(&self) -> &Memory {
        &self.core.memory
    }

    /// Does not flush the TLBs, so the caller must flush them if it changes a page table.
    pub fn memory_mut(&mut self) -> &mut Memory {
        &mut self.core.memory
    }

    /// The address space in `satp`.
    pub fn address_space(&self) -> AddressSpace {
        AddressSpace(self.csrs.satp)
    }

    /// The address space of code that has this privilege.
    pub fn address_space_of(&self, privilege: Privilege) -> AddressSpace {
        if privilege == Privilege::Machine { AddressSpace::default() } else { self.address_space() }
    }

    pub fn read_csr(&self, number: u32) -> Option<u32> {
        self.csrs.read(number, self.counts())
    }

    pub fn write_csr(&mut self, number: u32, value: u32) {
        use csr::status::{MPP, MPRV, MXR, SUM};
        let old = self.csrs.status;
        self.csrs.write(number, value, self.counts());
        if (old ^ self.csrs.status) & (MPP | MPRV | MXR | SUM) != 0 {
            self.flush_tlbs();
        } else if number == csr::SATP {
            self.flush_changed_mappings();
        }
    }

    fn counts(&self) -> CsrCounters {
        [self.now().0, self.instructions]
    }

    pub fn flush_tlbs(&mut self) {
        self.core.flush_tlbs();
    }

    /// At a virtual address, in every address space.
    pub fn set_breakpoint(&mut self, address: u32, is_set: bool) {
        self.cache.set_breakpoint(&mut self.core, address, is_set);
    }

    /// Enters the handler of an exception at `pc`.
    pub fn take(&mut self, exception: Exception) {
        self.enter_trap(exception.cause as u32, Some(exception.value));
    }

    fn enter_trap(&mut self, cause: u32, value: Option<u32>) {
        self.core.pc = self.csrs.enter_trap(self.core.pc, cause, value);
        self.instructions += 1;
        self.is_reserved = false;
        self.flush_tlbs();
    }

    /// Runs until the first jump at or after `deadline`, unless something stops the CPU sooner.
    ///
    /// The stopping point must not depend on the TLBs or the code cache, which a snapshot lacks.
    pub fn run(
        &mut self,
        io: &mut impl Io,
        deadline: Cycles,
        observer: &mut impl Observer,
    ) -> Stop {
        let mut has_jumped = true;
        loop {
            let mut fuel = deadline.since(self.now()).0.min(MAX_FUEL);
            // An interrupt counts as a jump, since a handler can loop by enabling it again.
            let interrupt = self.csrs.due_interrupt();
            if fuel == 0 && (has_jumped || interrupt.is_some()) {
                return Stop::Deadline;
            }
            if let Some(cause) = interrupt {
                observer.on_interrupt(self, cause);
                self.enter_trap(cause, None);
                fuel -= 1;
            }
            has_jumped = true;
            let stop = match self.slot_at_pc() {
                Ok(Some(slot)) => self.run_quickly(slot, fuel, observer).and_then(|slow_slot| {
                    // On the fast path, the end of a page is a jump.
                    has_jumped = self.cache.slots[slow_slot + 1].instruction.kind == OpKind::Leave;
                    self.run_slot_slowly(slow_slot, io, observer)
                }),
                Ok(None) if self.cache.has_breakpoint(self.core.pc) => Some(Stop::Breakpoint),
                Ok(None) => self.step(io, observer),
                Err(exception) => Some(Stop::Exception(exception)),
            };
            if let Some(stop) = stop {
                return stop;
            }
        }
    }

    /// Runs one instruction, whatever interrupt or breakpoint there is.
    pub fn step(&mut self, io: &mut impl Io, observer: &mut impl Observer) -> Option<Stop> {
        match self.fetch() {
            Ok(bits) => {
                let slot = self.cache.scratch_slot(&mut self.core, bits);
                let slow_slot = self.run_quickly(slot, 1, observer);
                let stop = slow_slot.and_then(|slot| self.run_slot_slowly(slot, io, observer));
                self.cache.count_scratch(&mut self.core);
                stop
            }
            Err(exception) => Some(Stop::Exception(exception)),
        }
    }

    /// Returns the slot that needs the slow path, or `None` after a jump.
    fn run_quickly<O: Observer>(
        &mut self,
        slot: usize,
        fuel: u64,
        observer: &mut O,
    ) -> Option<usize> {
        let slot = if O::OBSERVES {
            self.run_observed(slot, fuel, observer)
        } else {
            self.run_chain(slot, fuel as isize)
        };
        (slot != NO_SLOT).then_some(slot)
    }

    fn run_chain(&mut self, slot: usize, fuel: isize) -> usize {
        let slot = threaded::run(&mut self.core, &self.cache.slots, slot, fuel);
        self.instructions += (fuel - self.core.fuel) as u64;
        slot
    }

    #[inline(always)]
    fn run_slot_slowly<O: Observer>(
        &mut self,
        slot: usize,
        io: &mut impl Io,
        observer: &mut O,
    ) -> Option<Stop> {
        self.core.pc = self.core.address_of(slot);
        let (instruction, next) =
            (self.cache.slots[slot].instruction, self.core.address_of(slot + 1));
        let address = self.core.effective_address(&instruction);
        let stop = self.run_slowly(instruction, next, io);
        if O::OBSERVES {
            self.count_slow_slot(slot, stop);
            if instruction.kind.is_load() && stop.is_none() {
                observer.on_uncached_load(self, address);
            }
        }
        stop
    }

    /// `None` for an instruction that lies across two pages, which is never cached.
    #[inline(always)]
    fn slot_at_pc(&mut self) -> Result<Option<usize>, Exception> {
        self.cache.forget_overwritten(&mut self.core);
        if let Some(slot) = self.core.slot_at_pc().filter(|&slot| slot != NO_SLOT) {
            return Ok(Some(slot));
        }
        let index = self.index_of_code(self.core.pc)?;
        self.watch_mapping(self.core.pc);
        Ok(self.cache.slot_for(&mut self.core, index))
    }

    fn fetch(&self) -> Result<u32, Exception> {
        let half_at = |pc| Ok(self.core.memory.load(self.index_of_code(pc)?, Width::Half));
        let low = half_at(self.core.pc)?;
        Ok(if length(low) == 2 { low } else { low | half_at(self.core.pc.wrapping_add(2))? << 16 })
    }
}
