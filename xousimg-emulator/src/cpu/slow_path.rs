//! The slow path: TLB misses, devices, atomics and the privileged instructions.

use super::csr::{self, Privilege, status};
use super::exception::{Cause, Exception};
use super::instruction::{EBREAK, ECALL, Instruction, OpKind, field, signed};
use super::{Cpu, Io, Requester, Stop, Store, alu};
use crate::address::{Physical, Width};
use crate::memory::MemoryIndex;
use crate::mmu::{AddressSpace, flag};

const SRET: u32 = 0x1020_0073;
const MRET: u32 = 0x3020_0073;
const WFI: u32 = 0x1050_0073;
const SFENCE_VMA: u32 = 0x1200_0073;
const SFENCE_VMA_MASK: u32 = 0xfe00_7fff;
const KERNEL_MEGAPAGE: u32 = 0xffc0_0000;
const LOAD_RESERVED: u32 = 0b00010;
const STORE_CONDITIONAL: u32 = 0b00011;

/// `Ok` if the instruction has finished, with the reason if the CPU must stop after it.
type InstructionResult = Result<Option<Stop>, Exception>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum AccessKind {
    Fetch,
    Load,
    Store,
}

impl Cpu {
    /// Runs the instruction at `pc`. `next` is the address after it.
    pub(super) fn run_slowly(
        &mut self,
        instruction: Instruction,
        next: u32,
        io: &mut impl Io,
    ) -> Option<Stop> {
        let outcome = match instruction.kind {
            OpKind::Spin => return Some(Stop::Spin),
            OpKind::Breakpoint => return Some(Stop::Breakpoint),
            OpKind::Lb | OpKind::Lbu => self.load(instruction, Width::Byte, io),
            OpKind::Lh | OpKind::Lhu => self.load(instruction, Width::Half, io),
            OpKind::Lw => self.load(instruction, Width::Word, io),
            OpKind::Sb => self.store(instruction, Width::Byte, io),
            OpKind::Sh => self.store(instruction, Width::Half, io),
            OpKind::Sw => self.store(instruction, Width::Word, io),
            OpKind::Atomic => self.atomic(instruction, io),
            OpKind::System => self.system(instruction),
            _ => Err(illegal(instruction)),
        };
        match outcome {
            Err(exception) => Some(Stop::Exception(exception)),
            Ok(stop) => {
                self.instructions += 1;
                if !matches!(stop, Some(Stop::Returned(_))) {
                    self.core.pc = next;
                }
                stop
            }
        }
    }

    fn translate(&self, address: u32, access: AccessKind) -> Option<Physical> {
        let csrs = &self.csrs;
        let privilege =
            if access == AccessKind::Fetch { csrs.privilege } else { csrs.data_privilege() };
        let space = self.address_space_of(privilege);
        let mapping = space.walk(&self.core.memory, address)?;
        let is_for_user = mapping.flags & flag::USER != 0;
        let is_own = match privilege {
            Privilege::User => is_for_user,
            // Unlike the specification, VexRiscv lets SUM allow fetches too.
            _ => !space.is_paged() || !is_for_user || csrs.status & status::SUM != 0,
        };
        let any_of = match access {
            AccessKind::Fetch => flag::EXECUTE,
            AccessKind::Load if csrs.status & status::MXR != 0 => flag::READ | flag::EXECUTE,
            AccessKind::Load => flag::READ,
            AccessKind::Store => flag::WRITE,
        };
        (is_own && mapping.flags & any_of != 0).then_some(mapping.address)
    }

    /// VexRiscv fetches whole words, so that is what it reports.
    pub(super) fn index_of_code(&self, pc: u32) -> Result<MemoryIndex, Exception> {
        let address =
            self.translate(pc, AccessKind::Fetch).ok_or(Cause::FetchPage.with(pc & !3))?;
        self.core.memory.readable(address).ok_or(Cause::FetchAccess.with(pc & !3))
    }

    /// Call this before `address` goes into a TLB. Xous changes the address space several times for
    /// each message, but not the kernel's megapage. So that megapage's page table entries are
    /// watched like code: its TLB entries stay until a store changes a page table entry.
    pub(super) fn watch_mapping(&mut self, address: u32) {
        if address < KERNEL_MEGAPAGE {
            return;
        }
        let (space, core) = (self.address_space_of(self.csrs.privilege), &mut self.core);
        let root_entry = core.memory.word(space.root_slot(address)).filter(|_| space.is_paged());
        if core.kernel_root_entry != root_entry {
            core.flush_tlbs();
            core.kernel_root_entry = root_entry;
        }
        let leaf = root_entry.and_then(|_| space.leaf_slot(&core.memory, address));
        if let Some(leaf) = leaf.and_then(|slot| core.memory.readable(slot)) {
            if !core.memory.page_has_code(leaf) {
                core.stores.flush();
            }
            core.memory.mark_code(leaf, 4);
        }
    }

    /// Has the effect of a full TLB flush, for code that keeps its privilege.
    pub(super) fn flush_changed_mappings(&mut self) {
        self.cache.forget_overwritten(&mut self.core);
        let (space, core) = (self.address_space(), &mut self.core);
        let root_entry = core.memory.word(space.root_slot(KERNEL_MEGAPAGE));
        if !space.is_paged() || root_entry.is_none() || root_entry != core.kernel_root_entry {
            return core.flush_tlbs();
        }
        for tlb in [&mut core.loads, &mut core.stores, &mut core.fetches] {
            tlb.flush_below(KERNEL_MEGAPAGE);
        }
    }

    fn translate_data(
        &self,
        address: u32,
        width: Width,
        access: AccessKind,
    ) -> Result<Physical, Exception> {
        let (misaligned, forbidden) = match access {
            AccessKind::Store => (Cause::MisalignedStore, Cause::StorePage),
            _ => (Cause::MisalignedLoad, Cause::LoadPage),
        };
        if !address.is_multiple_of(width.bytes()) {
            return Err(misaligned.with(address));
        }
        self.translate(address, access).ok_or(forbidden.with(address))
    }

    /// The value, and [`Stop::Io`] if a device gave it.
    fn read(
        &mut self,
        address: u32,
        width: Width,
        io: &mut impl Io,
    ) -> Result<(u32, Option<Stop>), Exception> {
        let physical = self.translate_data(address, width, AccessKind::Load)?;
        if let Some(index) = self.core.memory.readable(physical) {
            self.watch_mapping(address);
            self.core.loads.insert(address, index.0);
            return Ok((self.core.memory.load(index, width), None));
        }
        let now = self.now();
        let word = io.load(physical, &mut self.core.memory, now);
        let word = word.ok_or(Cause::LoadAccess.with(address))?;
        Ok((word >> (8 * (address % 4)) & width.mask(), Some(Stop::Io)))
    }

    /// VexRiscv does not wait for a store, so none raises an access fault.
    fn write(
        &mut self,
        address: u32,
        width: Width,
        value: u32,
        io: &mut impl Io,
    ) -> InstructionResult {
        let physical = self.translate_data(address, width, AccessKind::Store)?;
        let now = self.now();
        let memory = &mut self.core.memory;
        let Some(index) = memory.writable(physical) else {
            let is_in_user_mode = self.csrs.privilege == Privilege::User;
            let by = Requester { asid: AddressSpace(self.csrs.satp).asid(), is_in_user_mode };
            io.store(
                Store { address: physical, width, value: value & width.mask(), by },
                memory,
                now,
            );
            return Ok(Some(Stop::Io));
        };
        self.watch_mapping(address);
        self.core.memory.store(index, width, value);
        if !self.core.memory.page_has_code(index) {
            self.core.stores.insert(address, index.0);
        }
        Ok(None)
    }

    fn load(&mut self, it: Instruction, width: Width, io: &mut impl Io) -> InstructionResult {
        let (value, stop) = self.read(self.core.effective_address(&it), width, io)?;
        let is_signed = matches!(it.kind, OpKind::Lb | OpKind::Lh);
        self.core.set(it.rd, if is_signed { signed(value, 8 * width.bytes()) } else { value });
        Ok(stop)
    }

    fn store(&mut self, it: Instruction, width: Width, io: &mut impl Io) -> InstructionResult {
        self.write(self.core.effective_address(&it), width, self.core.get(it.rs2), io)
    }

    fn atomic(&mut self, it: Instruction, io: &mut impl Io) -> InstructionResult {
        let (address, operand) = (self.core.get(it.rs1), self.core.get(it.rs2));
        let (result, stop) = match field(it.immediate, 31, 27) {
            LOAD_RESERVED if it.rs2 == 0 => {
                let loaded = self.read(address, Width::Word, io)?;
                self.is_reserved = true;
                loaded
            }
            STORE_CONDITIONAL if std::mem::take(&mut self.is_reserved) => {
                (0, self.write(address, Width::Word, operand, io)?)
            }
            STORE_CONDITIONAL => {
                self.translate_data(address, Width::Word, AccessKind::Store)?;
                (1, None)
            }
            funct5 => {
                let combine = alu::atomic(funct5).ok_or(illegal(it))?;
                self.translate_data(address, Width::Word, AccessKind::Store)?;
                let (old, _) = self.read(address, Width::Word, io)?;
                (old, self.write(address, Width::Word, combine(old, operand), io)?)
            }
        };
        self.core.set(it.rd, result);
        Ok(stop)
    }

    /// VexRiscv allows `wfi` and `sfence.vma` in every mode.
    fn system(&mut self, it: Instruction) -> InstructionResult {
        let (bits, privilege) = (it.immediate, self.csrs.privilege);
        match bits {
            ECALL => Err(match privilege {
                Privilege::User => Cause::UserCall.with(bits),
                Privilege::Supervisor => Cause::SupervisorCall.with(bits),
                Privilege::Machine => Cause::MachineCall.with(bits),
            }),
            EBREAK => Err(Cause::Breakpoint.with(bits)),
            SRET if privilege >= Privilege::Supervisor => self.leave_trap(Privilege::Supervisor),
            MRET if privilege == Privilege::Machine => self.leave_trap(Privilege::Machine),
            WFI => Ok(Some(Stop::Wait)),
            _ if bits & SFENCE_VMA_MASK == SFENCE_VMA => {
                self.flush_changed_mappings();
                Ok(None)
            }
            _ => self.access_csr(it).map(|()| None).ok_or(illegal(it)),
        }
    }

    fn leave_trap(&mut self, mode: Privilege) -> InstructionResult {
        self.core.pc = self.csrs.leave_trap(mode);
        self.flush_tlbs();
        Ok(Some(Stop::Returned(mode)))
    }

    /// `None` if the instruction is illegal.
    fn access_csr(&mut self, it: Instruction) -> Option<()> {
        let (number, funct3) = (field(it.immediate, 31, 20), field(it.immediate, 14, 12));
        let operand = if funct3 & 4 != 0 { it.rs1.into() } else { self.core.get(it.rs1) };
        let old = self.read_csr(number)?;
        let new = match funct3 & 3 {
            0 => return None,
            1 => Some(operand),
            _ if it.rs1 == 0 => None,
            2 => Some(old | operand),
            _ => Some(old & !operand),
        };
        let is_allowed = self.csrs.privilege as u32 >= csr::least_privilege(number);
        if !is_allowed || new.is_some() && csr::is_read_only(number) {
            return None;
        }
        if let Some(new) = new {
            self.write_csr(number, new);
        }
        self.core.set(it.rd, old);
        Some(())
    }
}

fn illegal(instruction: Instruction) -> Exception {
    Cause::IllegalInstruction.with(instruction.immediate)
}
