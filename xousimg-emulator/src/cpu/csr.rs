//! The control and status registers of a Baochip's VexRiscv, and the traps that they steer.
//!
//! This CPU has no `time`, PMP or `counteren`, and its trap vectors have only the direct mode.

use serde::{Deserialize, Serialize};

/// The bits of `mstatus` that exist.
pub mod status {
    pub const SIE: u32 = 1 << 1;
    pub const MIE: u32 = 1 << 3;
    pub const SPIE: u32 = 1 << 5;
    pub const MPIE: u32 = 1 << 7;
    pub const SPP: u32 = 1 << 8;
    pub const MPP_SHIFT: u32 = 11;
    pub const MPP: u32 = 3 << MPP_SHIFT;
    pub const MPRV: u32 = 1 << 17;
    pub const SUM: u32 = 1 << 18;
    pub const MXR: u32 = 1 << 19;
    pub const OF_SUPERVISOR: u32 = SIE | SPIE | SPP | MPRV | SUM | MXR;
    pub const ALL: u32 = OF_SUPERVISOR | MIE | MPIE | MPP;
}

pub const SATP: u32 = 0x180;
pub const MSTATUS: u32 = 0x300;
pub const MEDELEG: u32 = 0x302;
pub const MIDELEG: u32 = 0x303;

const IS_INTERRUPT: u32 = 1 << 31;
const SUPERVISOR_EXTERNAL: u32 = 1 << 9;
const MACHINE_EXTERNAL: u32 = 1 << 11;
const SUPERVISOR_INTERRUPTS: u32 = 0x222;
const ALL_INTERRUPTS: u32 = 0xaaa;
/// Interrupt numbers, from the highest priority down.
const PRIORITY: [u32; 6] = [11, 3, 7, 9, 1, 5];
/// Neither `ebreak` nor an `ecall` from M-mode.
const DELEGABLE_EXCEPTIONS: u32 = 0xb3f7;

/// A privilege mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Privilege {
    /// Programs.
    User = 0,
    /// A kernel.
    Supervisor = 1,
    /// Boot stages and bare-metal programs.
    Machine = 3,
}

/// The registers that M-mode and S-mode each have.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct TrapRegisters {
    vector: u32,
    scratch: u32,
    pc: u32,
    cause: u32,
    value: u32,
    /// VexRiscv's own: which of the 32 device lines raise this mode's external interrupt.
    line_mask: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Csrs {
    pub privilege: Privilege,
    pub status: u32,
    pub satp: u32,
    /// The devices that are asking for an interrupt.
    pub lines: u32,
    machine: TrapRegisters,
    supervisor: TrapRegisters,
    enabled_interrupts: u32,
    /// The bits of `mip` that software has set.
    software_interrupts: u32,
    delegated_interrupts: u32,
    delegated_exceptions: u32,
    /// `misa` is writable, and starts with no extension listed.
    isa: u32,
    /// How far `mcycle` and `minstret` are ahead of the CPU's own counts.
    counter_offsets: [u64; 2],
}

/// The CPU's own counts of cycles, and of instructions.
pub type CsrCounters = [u64; 2];

impl Csrs {
    pub fn new(trap_vector: u32) -> Csrs {
        Csrs {
            privilege: Privilege::Machine,
            status: status::MPP | status::SPP,
            satp: 0,
            lines: 0,
            machine: TrapRegisters { vector: trap_vector, ..TrapRegisters::default() },
            supervisor: TrapRegisters::default(),
            enabled_interrupts: 0,
            software_interrupts: 0,
            delegated_interrupts: 0,
            delegated_exceptions: 0,
            isa: 1 << 30,
            counter_offsets: [0; 2],
        }
    }

    /// `None` if there is no such register. The caller checks the privilege.
    pub fn read(&self, number: u32, counts: CsrCounters) -> Option<u32> {
        let bank = if is_for_machine(number) { &self.machine } else { &self.supervisor };
        Some(match number {
            0x100 => self.status & status::OF_SUPERVISOR,
            0x104 => self.enabled_interrupts & SUPERVISOR_INTERRUPTS,
            0x144 => self.pending_interrupts() & SUPERVISOR_INTERRUPTS,
            SATP => self.satp,
            MSTATUS => self.status,
            0x301 => self.isa,
            MEDELEG => self.delegated_exceptions,
            MIDELEG => self.delegated_interrupts,
            0x304 => self.enabled_interrupts,
            0x344 => self.pending_interrupts(),
            0x105 | 0x305 => bank.vector,
            0x140 | 0x340 => bank.scratch,
            0x141 | 0x341 => bank.pc,
            0x142 | 0x342 => bank.cause,
            0x143 | 0x343 => bank.value,
            0x9c0 | 0xbc0 => bank.line_mask,
            0xdc0 | 0xfc0 => bank.line_mask & self.lines,
            0xb00 | 0xb02 | 0xb80 | 0xb82 | 0xc00 | 0xc02 | 0xc80 | 0xc82 => {
                let (index, shift) = counter(number);
                (counts[index].wrapping_add(self.counter_offsets[index]) >> shift) as u32
            }
            // The data cache: lines of 32 bytes, in ways of 4 KiB.
            0xcc0 => 32 << 20 | 4096,
            // The vendor, architecture and implementation are 1, 2 and 3.
            0xf11..=0xf13 => number - 0xf10,
            0xf14 => 0,
            _ => return None,
        })
    }

    /// Does nothing to a register that cannot be written.
    pub fn write(&mut self, number: u32, value: u32, counts: CsrCounters) {
        let merge = |old: &mut u32, mask: u32| *old = *old & !mask | value & mask;
        let bank = if is_for_machine(number) { &mut self.machine } else { &mut self.supervisor };
        match number {
            0x100 => merge(&mut self.status, status::OF_SUPERVISOR),
            0x104 => merge(&mut self.enabled_interrupts, SUPERVISOR_INTERRUPTS),
            0x144 | 0x344 => merge(&mut self.software_interrupts, SUPERVISOR_INTERRUPTS),
            SATP => self.satp = value,
            // There is no privilege 2.
            MSTATUS if value & status::MPP == 2 << status::MPP_SHIFT => {
                merge(&mut self.status, status::ALL & !status::MPP);
            }
            MSTATUS => merge(&mut self.status, status::ALL),
            0x301 => merge(&mut self.isa, 0xc3ff_ffff),
            MEDELEG => merge(&mut self.delegated_exceptions, DELEGABLE_EXCEPTIONS),
            MIDELEG => merge(&mut self.delegated_interrupts, SUPERVISOR_INTERRUPTS),
            0x304 => merge(&mut self.enabled_interrupts, ALL_INTERRUPTS),
            0x105 | 0x305 => bank.vector = value,
            0x140 | 0x340 => bank.scratch = value,
            0x141 | 0x341 => bank.pc = value,
            0x142 | 0x342 => bank.cause = value & (IS_INTERRUPT | 0xf),
            0x143 | 0x343 => bank.value = value,
            0x9c0 | 0xbc0 => bank.line_mask = value,
            0xb00 | 0xb02 | 0xb80 | 0xb82 => {
                let (index, shift) = counter(number);
                let old = counts[index].wrapping_add(self.counter_offsets[index]);
                let new = old & !(u64::from(u32::MAX) << shift) | u64::from(value) << shift;
                // The write takes the place of this instruction's own count.
                self.counter_offsets[index] = new.wrapping_sub(counts[index]).wrapping_sub(1);
            }
            _ => {}
        }
    }

    /// The privilege that loads and stores are checked with.
    pub fn data_privilege(&self) -> Privilege {
        let is_lent = self.privilege == Privilege::Machine && self.status & status::MPRV != 0;
        if is_lent { self.previous_privilege() } else { self.privilege }
    }

    fn previous_privilege(&self) -> Privilege {
        match (self.status & status::MPP) >> status::MPP_SHIFT {
            0 => Privilege::User,
            1 => Privilege::Supervisor,
            _ => Privilege::Machine,
        }
    }

    fn pending_interrupts(&self) -> u32 {
        let external = |bank: &TrapRegisters, bit: u32| {
            if bank.line_mask & self.lines != 0 { bit } else { 0 }
        };
        self.software_interrupts
            | external(&self.machine, MACHINE_EXTERNAL)
            | external(&self.supervisor, SUPERVISOR_EXTERNAL)
    }

    /// The interrupts that would be taken now, were they pending.
    fn unmasked_interrupts(&self) -> u32 {
        let is_open = |mode: Privilege, bit: u32| {
            self.privilege < mode || self.privilege == mode && self.status & bit != 0
        };
        let mut open = 0;
        if is_open(Privilege::Machine, status::MIE) {
            open |= !self.delegated_interrupts;
        }
        if is_open(Privilege::Supervisor, status::SIE) {
            open |= self.delegated_interrupts;
        }
        open & self.enabled_interrupts
    }

    fn lines_behind(&self, interrupts: u32) -> u32 {
        let behind =
            |bank: &TrapRegisters, bit: u32| if interrupts & bit != 0 { bank.line_mask } else { 0 };
        behind(&self.machine, MACHINE_EXTERNAL) | behind(&self.supervisor, SUPERVISOR_EXTERNAL)
    }

    /// The device lines that would interrupt the running code.
    pub fn interrupting_lines(&self) -> u32 {
        self.lines_behind(self.unmasked_interrupts())
    }

    /// The device lines that would end a `wfi`.
    pub fn waking_lines(&self) -> u32 {
        self.lines_behind(self.enabled_interrupts)
    }

    pub fn should_wake(&self) -> bool {
        self.pending_interrupts() & self.enabled_interrupts != 0
    }

    /// The `mcause` of the interrupt to take now.
    pub fn due_interrupt(&self) -> Option<u32> {
        if self.lines | self.software_interrupts == 0 {
            return None;
        }
        let due = self.pending_interrupts() & self.unmasked_interrupts();
        let first_of = |bits: u32| PRIORITY.into_iter().find(|number| bits >> number & 1 != 0);
        let number = first_of(due & !self.delegated_interrupts).or(first_of(due))?;
        Some(IS_INTERRUPT | number)
    }

    pub fn machine_handler(&self) -> u32 {
        self.machine.vector & !3
    }

    /// The mode that would handle a trap with this `mcause`.
    pub fn handler_of(&self, cause: u32) -> Privilege {
        let is_interrupt = cause & IS_INTERRUPT != 0;
        let delegated =
            if is_interrupt { self.delegated_interrupts } else { self.delegated_exceptions };
        let is_delegated =
            self.privilege < Privilege::Machine && delegated >> (cause & 0xf) & 1 != 0;
        if is_delegated { Privilege::Supervisor } else { Privilege::Machine }
    }

    /// Takes a trap at `pc`, and returns the handler's address. An interrupt has no `value`.
    pub fn enter_trap(&mut self, pc: u32, cause: u32, value: Option<u32>) -> u32 {
        let (from, to) = (self.privilege, self.handler_of(cause));
        let bank = if to == Privilege::Machine {
            self.status = self.status & !status::MPP | (from as u32) << status::MPP_SHIFT;
            self.move_bit(status::MIE, status::MPIE, false);
            &mut self.machine
        } else {
            self.set_bit(status::SPP, from == Privilege::Supervisor);
            self.move_bit(status::SIE, status::SPIE, false);
            &mut self.supervisor
        };
        *bank = TrapRegisters { pc, cause, value: value.unwrap_or(bank.value), ..*bank };
        self.privilege = to;
        bank.vector & !3
    }

    /// Does `mret` or `sret`, and returns the address to go on at.
    pub fn leave_trap(&mut self, mode: Privilege) -> u32 {
        let pc = if mode == Privilege::Machine {
            self.privilege = self.previous_privilege();
            self.status &= !status::MPP;
            self.move_bit(status::MPIE, status::MIE, true);
            self.machine.pc
        } else {
            let was_supervisor = self.status & status::SPP != 0;
            self.privilege = if was_supervisor { Privilege::Supervisor } else { Privilege::User };
            self.status &= !status::SPP;
            self.move_bit(status::SPIE, status::SIE, true);
            self.supervisor.pc
        };
        if self.privilege != Privilege::Machine {
            self.status &= !status::MPRV;
        }
        pc & !1
    }

    fn move_bit(&mut self, from: u32, to: u32, left_behind: bool) {
        self.set_bit(to, self.status & from != 0);
        self.set_bit(from, left_behind);
    }

    fn set_bit(&mut self, bit: u32, is_set: bool) {
        self.status = if is_set { self.status | bit } else { self.status & !bit };
    }
}

/// Two bits of a register's number are the least privilege that may use it.
pub fn least_privilege(number: u32) -> u32 {
    number >> 8 & 3
}

pub fn is_read_only(number: u32) -> bool {
    number >> 10 == 3
}

fn is_for_machine(number: u32) -> bool {
    least_privilege(number) == Privilege::Machine as u32
}

/// Which of [`CsrCounters`] a register shows, and from which bit.
fn counter(number: u32) -> (usize, u32) {
    ((number & 2 != 0).into(), if number & 0x80 != 0 { 32 } else { 0 })
}
