//! The state that the fast path works on.

use super::SP;
use super::instruction::Instruction;
use super::probes::{CallFrame, CallStack};
use super::tlb::Tlb;
use crate::address::PAGE;
use crate::memory::Memory;

/// How many instructions can be decoded at once. A power of two, so a mask replaces each check.
pub const SLOTS: usize = 1 << 18;
/// How many pages can have decoded instructions at once. Also a power of two.
pub const CODE_PAGES: usize = 1 << 10;
pub const HALFWORDS_PER_PAGE: usize = PAGE as usize / 2;
/// Holds no instruction.
pub const NO_SLOT: usize = 0;

/// In this order, the host needs the shortest instructions for the most used fields.
#[repr(C)]
pub struct Core {
    /// `x0` to `x31`, then `DISCARD`. With 256, no `u8` index needs a check.
    pub registers: [u32; 256],
    pub pc: u32,
    /// The instruction budget that was left when the fast path stopped. Negative if it overran.
    pub fuel: isize,
    pub memory: Memory,
    /// From virtual addresses to indexes of `memory.bytes`.
    pub loads: Tlb,
    /// As `loads`, but never for a page that has decoded instructions.
    pub stores: Tlb,
    /// From virtual addresses to twice the indexes of `entries`.
    pub fetches: Tlb,
    /// For each halfword of each code page, the slot of the instruction that starts there.
    pub entries: Box<[u32; CODE_PAGES * HALFWORDS_PER_PAGE]>,
    /// The virtual address of each slot's instruction.
    addresses: Box<[u32; SLOTS]>,
    /// The root entry that the TLBs' pages of the kernel's megapage have come through.
    pub kernel_root_entry: Option<u32>,
    /// The slot of the last jump that has ended a chain.
    pub last_jump: usize,
    /// Empty unless there are probes.
    pub call_stack: CallStack,
    /// How much more often each slot has run than the one before it, while that is counted.
    pub count_steps: Box<[i64; SLOTS]>,
}

impl Core {
    pub fn new(memory: Memory) -> Core {
        Core {
            registers: [0; 256],
            pc: 0,
            fuel: 0,
            memory,
            loads: Tlb::new(),
            stores: Tlb::new(),
            fetches: Tlb::new(),
            entries: boxed(NO_SLOT as u32),
            addresses: boxed(0),
            kernel_root_entry: None,
            last_jump: NO_SLOT,
            call_stack: CallStack::default(),
            count_steps: boxed(0),
        }
    }

    #[inline(always)]
    pub fn address_of(&self, slot: usize) -> u32 {
        self.addresses[slot % SLOTS]
    }

    pub fn flush_tlbs(&mut self) {
        self.loads.flush();
        self.stores.flush();
        self.fetches.flush();
        self.kernel_root_entry = None;
    }

    pub fn set_address(&mut self, slot: usize, address: u32) {
        self.addresses[slot] = address;
    }

    /// `None` if the page is not in the TLB, and [`NO_SLOT`] if the instruction is not decoded.
    #[inline(always)]
    pub fn slot_at_pc(&self) -> Option<usize> {
        self.slot_at(self.pc)
    }

    #[inline(always)]
    fn slot_at(&self, address: u32) -> Option<usize> {
        let index = self.fetches.lookup(address, 1)? as usize / 2;
        Some(self.entries[index % self.entries.len()] as usize)
    }

    /// The slot of the instruction that ends where the one in `slot` starts.
    pub fn slot_before(&self, slot: usize) -> Option<usize> {
        let starts = [2, 4].map(|len| self.address_of(slot).wrapping_sub(len));
        starts.into_iter().find_map(|start| self.slot_at(start).filter(|&slot| slot != NO_SLOT))
    }

    #[inline(always)]
    pub fn count_entry(&mut self, slot: usize) {
        self.count_steps[slot % SLOTS] += 1;
    }

    /// The code does not go on from `slot` to the next.
    #[inline(always)]
    pub fn count_exit(&mut self, slot: usize) {
        self.count_steps[slot.wrapping_add(1) % SLOTS] -= 1;
    }

    /// For a chain that has ended with a jump. A jump to code that is not decoded has already been
    /// counted, as an entry to [`NO_SLOT`].
    pub fn count_last_jump(&mut self) {
        if std::mem::take(&mut self.count_steps[NO_SLOT]) == 0 {
            self.count_exit(self.last_jump);
        }
    }

    /// The call that follows the probe in `slot`.
    #[inline(always)]
    pub fn call_after(&self, probe: &Instruction, slot: usize) -> CallFrame {
        CallFrame {
            return_address: self.address_of(slot.wrapping_add(2)),
            callee: self.effective_address(probe),
            stack_pointer: self.registers[SP],
        }
    }

    #[inline(always)]
    pub fn get(&self, register: u8) -> u32 {
        self.registers[usize::from(register)]
    }

    #[inline(always)]
    pub fn set(&mut self, register: u8, value: u32) {
        self.registers[usize::from(register)] = value;
    }

    /// `rs1` plus the immediate.
    #[inline(always)]
    pub fn effective_address(&self, instruction: &Instruction) -> u32 {
        self.get(instruction.rs1).wrapping_add(instruction.immediate)
    }
}

/// Made on the heap, since it would not fit on the stack.
pub fn boxed<T: Clone, const LEN: usize>(value: T) -> Box<[T; LEN]> {
    vec![value; LEN].try_into().ok().expect("the length is LEN")
}
