//! The guest's CPU while it is stopped in a trap.

use crate::paging::AddressSpace;

/// Values of `mcause` and `scause`.
pub(crate) mod cause {
    pub const ILLEGAL_INSTRUCTION: u32 = 2;
    pub const LOAD_ACCESS: u32 = 5;
    pub const STORE_ACCESS: u32 = 7;
    pub const USER_CALL: u32 = 8;
    pub const LOAD_PAGE: u32 = 13;
    pub const STORE_PAGE: u32 = 15;
    pub const TIMER: u32 = 1 << 31 | 7;
}

/// Bits of `mstatus`.
pub(crate) mod status {
    pub const INTERRUPTS_ON: u32 = 1 << 1;
    pub const INTERRUPTS_WERE_ON: u32 = 1 << 5;
    /// The kernel's trap came from the kernel.
    pub const KERNEL_WAS_RUNNING: u32 = 1 << 8;
    /// Our trap came from the kernel, and we return to it.
    pub const IN_KERNEL: u32 = 1 << 11;
    pub const KERNEL_READS_PROGRAMS: u32 = 1 << 18;
    pub const TRAP_WFI: u32 = 1 << 21;
    pub const TRAP_SRET: u32 = 1 << 22;
}

pub(crate) const SP: usize = 2;
/// `a0`; the other argument registers follow it.
pub(crate) const A0: usize = 10;

/// The registers by which the kernel takes a trap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SupervisorTrap {
    /// `stvec`.
    pub vector: u32,
    /// `sepc`.
    pub pc: u32,
    /// `scause`.
    pub cause: u32,
    /// `stval`.
    pub value: u32,
}

/// All of the CPU that the firmware reads or changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cpu {
    /// `x0` to `x31`.
    pub registers: [u32; 32],
    /// The next instruction.
    pub pc: u32,
    /// `mstatus`.
    pub status: u32,
    /// `mcause`.
    pub cause: u32,
    /// `mtval`.
    pub value: u32,
    /// The current address space and PID.
    pub satp: u32,
    /// The kernel's trap registers.
    pub supervisor: SupervisorTrap,
    /// Whether a device is asking for the kernel's attention.
    pub is_interrupted: bool,
}

impl Cpu {
    pub(crate) fn pid(&self) -> u32 {
        AddressSpace::from_satp(self.satp).pid
    }

    pub(crate) fn is_in_kernel(&self) -> bool {
        self.has(status::IN_KERNEL)
    }

    pub(crate) fn set_register(&mut self, number: usize, value: u32) {
        if number != 0 {
            self.registers[number] = value;
        }
    }

    /// Does what the CPU would have done, had the trap gone straight to the kernel.
    pub(crate) fn trap_to_kernel(&mut self, cause: u32, value: u32) {
        self.supervisor = SupervisorTrap { pc: self.pc, cause, value, ..self.supervisor };
        self.set(status::KERNEL_WAS_RUNNING, self.is_in_kernel());
        self.set(status::INTERRUPTS_WERE_ON, self.has(status::INTERRUPTS_ON));
        self.set(status::INTERRUPTS_ON, false);
        self.set(status::IN_KERNEL, true);
        self.pc = self.supervisor.vector & !3;
    }

    /// Does what `sret` does.
    pub(crate) fn return_from_kernel_trap(&mut self) {
        self.set(status::IN_KERNEL, self.has(status::KERNEL_WAS_RUNNING));
        self.set(status::INTERRUPTS_ON, self.has(status::INTERRUPTS_WERE_ON));
        self.set(status::INTERRUPTS_WERE_ON, true);
        self.set(status::KERNEL_WAS_RUNNING, false);
        self.pc = self.supervisor.pc;
    }

    fn has(&self, bit: u32) -> bool {
        self.status & bit != 0
    }

    fn set(&mut self, bit: u32, is_on: bool) {
        self.status = if is_on { self.status | bit } else { self.status & !bit };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_return_undoes_a_trap() {
        for status in [0, status::INTERRUPTS_ON, status::IN_KERNEL | status::INTERRUPTS_ON] {
            let mut cpu = Cpu { pc: 0x1234, status, ..Cpu::default() };
            cpu.supervisor.vector = 0xffd0_0100;
            cpu.trap_to_kernel(cause::LOAD_PAGE, 8);
            assert!(cpu.is_in_kernel() && !cpu.has(status::INTERRUPTS_ON));
            assert_eq!((cpu.pc, cpu.supervisor.cause, cpu.supervisor.value), (0xffd0_0100, 13, 8));
            cpu.return_from_kernel_trap();
            assert_eq!((cpu.pc, cpu.status), (0x1234, status | status::INTERRUPTS_WERE_ON));
        }
    }
}
