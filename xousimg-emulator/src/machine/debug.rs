//! A machine's debugging interface: breakpoints, single steps, registers and memory.

use std::collections::BTreeSet;

use super::{Machine, RunState};
use crate::cpu::{SP, Unobserved};
use crate::mmu::AddressSpace;

impl Machine {
    /// Sets or removes a breakpoint at a virtual address, in every address space.
    pub fn set_breakpoint(&mut self, address: u32, is_set: bool) {
        self.cpu.set_breakpoint(address, is_set);
    }

    /// Runs one instruction, whatever interrupt or breakpoint there is. A CPU that sleeps wakes.
    pub fn step(&mut self) {
        if matches!(self.state, RunState::Halted | RunState::PoweredDown) {
            return;
        }
        self.state = RunState::Running;
        let stop = match &mut self.meters {
            None => self.cpu.step(&mut self.bus, &mut Unobserved),
            Some(meters) => self.cpu.step(&mut self.bus, &mut **meters),
        };
        if let Some(stop) = stop {
            self.handle(stop);
        }
    }

    /// Steps until the running thread gives up its innermost frame, has a fault that is fatal, or
    /// reaches one of `breakpoints`.
    pub fn step_out_of_frame(&mut self, max_steps: usize, breakpoints: &BTreeSet<u32>) {
        let (actor, stack_pointer) = (self.actor(), self.stack_pointer());
        for _ in 0..max_steps {
            let is_out = self.actor() == actor && self.stack_pointer() > stack_pointer;
            if is_out || self.must_return || breakpoints.contains(&self.pc()) {
                return;
            }
            self.step();
        }
    }

    /// The address of the next instruction.
    pub fn pc(&self) -> u32 {
        self.cpu.pc()
    }

    /// `sp` of the thread that has the CPU.
    pub fn stack_pointer(&self) -> u32 {
        self.cpu.registers()[SP]
    }

    /// Sets `x0` to `x31` and `pc` of the thread that has the CPU.
    pub fn set_thread(&mut self, registers: &[u32; 32], pc: u32) {
        self.cpu.set_registers(0, registers);
        self.cpu.jump(pc);
    }

    /// The control and status register with this number, if there is one.
    pub fn csr(&self, number: u32) -> Option<u32> {
        self.cpu.read_csr(number)
    }

    /// Fills `buffer` up to the first address that is not RAM or flash. Returns the count of bytes
    /// read.
    pub fn read_memory(&self, space: AddressSpace, address: u32, buffer: &mut [u8]) -> usize {
        space.read(self.cpu.memory(), address, buffer)
    }

    /// Writes RAM or flash, whatever the page's permissions. Returns whether every byte was
    /// written.
    pub fn write_memory(&mut self, space: AddressSpace, address: u32, bytes: &[u8]) -> bool {
        self.cpu.flush_tlbs();
        space.write(self.cpu.memory_mut(), address, bytes)
    }
}
