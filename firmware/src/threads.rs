//! Copies a thread's registers and stack, from the CPU or from where the kernel saved them.

use crate::cpu::{Cpu, SP};
use crate::hardware::Memory;
use crate::loader::CONTEXT_PAGE;
use crate::paging::AddressSpace;
use crate::protocol::{MAX_STACK_LEN, Thread};
use crate::tags::Block;

pub const THREADS_PER_PROCESS: u32 = 31;
/// The context page is a header, then each thread's `x1` to `x31` and `pc`.
const SLOT_LEN: u32 = 128;

pub struct Snapshot {
    /// Without its stack.
    thread: Thread<'static>,
    stack: [u8; MAX_STACK_LEN],
    stack_len: usize,
}

/// The thread that the kernel last chose in `space`.
pub fn current_tid(memory: &impl Memory, space: AddressSpace) -> u32 {
    space.word(memory, CONTEXT_PAGE + 4).unwrap_or(0).saturating_sub(1)
}

impl Snapshot {
    pub fn new() -> Snapshot {
        let thread =
            Thread { pid: 0, tid: 0, is_running: false, pc: 0, registers: [0; 32], stack: &[] };
        Snapshot { thread, stack: [0; MAX_STACK_LEN], stack_len: 0 }
    }

    pub fn thread(&self) -> Thread<'_> {
        Thread { stack: &self.stack[..self.stack_len], ..self.thread }
    }

    /// The kernel counts as PID 1, in whichever process's address space it runs.
    pub fn take_running(&mut self, memory: &impl Memory, cpu: &Cpu) {
        self.thread = Thread {
            pid: if cpu.is_in_kernel() { 1 } else { cpu.pid() },
            tid: current_tid(memory, AddressSpace::from_satp(cpu.satp)),
            is_running: true,
            pc: cpu.pc,
            registers: cpu.registers,
            stack: &[],
        };
        self.stack_len = 0;
    }

    /// Returns whether there is such a thread.
    pub fn take_saved(&mut self, memory: &impl Memory, space: AddressSpace, tid: u32) -> bool {
        let slot = CONTEXT_PAGE + SLOT_LEN * (tid + 1);
        let word = |index: u32| space.word(memory, slot + 4 * index).unwrap_or(0);
        let mut registers = [0; 32];
        for (index, register) in (0..).zip(&mut registers[1..]) {
            *register = word(index);
        }
        let pc = word(31);
        self.thread = Thread { pid: space.pid, tid, is_running: false, pc, registers, stack: &[] };
        self.stack_len = 0;
        // A thread that has ended has no `pc`; a handler that has returned is at a magic address.
        pc != 0 && pc < CONTEXT_PAGE
    }

    /// A page that is not in RAM reads as zeros: the first ones never are after a stack overflow.
    pub fn add_stack(&mut self, memory: &impl Memory, space: AddressSpace, block: &Block) {
        let ram = block.ram..block.ram + block.ram_len;
        for (index, byte) in self.stack.iter_mut().enumerate() {
            let address = self.thread.registers[SP].wrapping_add(index as u32);
            let place = space.translate(memory, address).filter(|place| ram.contains(place));
            *byte = place.map_or(0, |place| memory.byte(place));
            if place.is_some() {
                self.stack_len = index + 1;
            }
        }
    }
}
