//! The Precursor's two timers: the ticktimer counts milliseconds, and timer0 ends time slices.

use xous::{CID, MemoryAddress, MemoryFlags, Message, PID, SysCall};

const PAGE_LEN: usize = 4096;
const TIME_SLICE_MS: u32 = 10;

/// Registers are numbered in words.
mod ticktimer {
    pub const ADDRESS: usize = 0xf001_2000;
    pub const IRQ: usize = 8;
    pub const TIME_HIGH: usize = 1;
    pub const TIME_LOW: usize = 2;
    pub const TARGET_HIGH: usize = 3;
    pub const TARGET_LOW: usize = 4;
    pub const EVENT_PENDING: usize = 6;
    pub const EVENT_ENABLE: usize = 7;
}

mod timer0 {
    pub const ADDRESS: usize = 0xf000_1000;
    pub const IRQ: usize = 0;
    pub const COUNTS_PER_MS: u32 = 12_000;
    pub const LOAD: usize = 0;
    pub const RELOAD: usize = 1;
    pub const RUN: usize = 2;
    pub const EVENT_PENDING: usize = 4;
    pub const EVENT_ENABLE: usize = 5;
}

/// A device's page, mapped for good.
#[derive(Clone, Copy)]
struct Registers {
    base: usize,
}

impl Registers {
    fn map(address: usize) -> Result<Registers, xous::Error> {
        let flags = MemoryFlags::R | MemoryFlags::W;
        let page = xous::map_memory(MemoryAddress::new(address), None, PAGE_LEN, flags)?;
        Ok(Registers { base: page.as_mut_ptr() as usize })
    }

    fn read(self, register: usize) -> u32 {
        // SAFETY: the page stays mapped, and every register above is inside it.
        unsafe { (self.base as *const u32).add(register).read_volatile() }
    }

    fn write(self, register: usize, value: u32) {
        // SAFETY: as for `read`.
        unsafe { (self.base as *mut u32).add(register).write_volatile(value) }
    }
}

/// The ticktimer's count, which any thread may read.
#[derive(Clone, Copy)]
pub struct Clock(Registers);

impl Clock {
    /// Milliseconds since boot.
    pub fn now_ms(self) -> u64 {
        loop {
            let high = self.0.read(ticktimer::TIME_HIGH);
            let low = self.0.read(ticktimer::TIME_LOW);
            if self.0.read(ticktimer::TIME_HIGH) == high {
                return u64::from(high) << 32 | u64::from(low);
            }
        }
    }
}

pub struct Ticktimer {
    registers: Registers,
    alarm_ms: Option<u64>,
}

/// What the alarm's interrupt handler needs.
struct Bell {
    registers: Registers,
    connection: CID,
    opcode: usize,
}

impl Ticktimer {
    /// Each alarm will send `opcode` to `connection`.
    pub fn claim(connection: CID, opcode: usize) -> Result<Ticktimer, xous::Error> {
        let registers = Registers::map(ticktimer::ADDRESS)?;
        registers.write(ticktimer::EVENT_ENABLE, 0);
        let bell = Box::into_raw(Box::new(Bell { registers, connection, opcode }));
        xous::claim_interrupt(ticktimer::IRQ, ring, bell.cast())?;
        Ok(Ticktimer { registers, alarm_ms: None })
    }

    pub fn clock(&self) -> Clock {
        Clock(self.registers)
    }

    /// With `None` the alarm is off, which is how the emulator can tell a deadlock from a sleep.
    pub fn set_alarm(&mut self, alarm_ms: Option<u64>) {
        if alarm_ms == self.alarm_ms {
            return;
        }
        self.alarm_ms = alarm_ms;
        self.registers.write(ticktimer::EVENT_ENABLE, 0);
        if let Some(target) = alarm_ms {
            self.registers.write(ticktimer::TARGET_HIGH, (target >> 32) as u32);
            self.registers.write(ticktimer::TARGET_LOW, target as u32);
            self.registers.write(ticktimer::EVENT_PENDING, 1);
            self.registers.write(ticktimer::EVENT_ENABLE, 1);
        }
    }
}

fn ring(_irq: usize, bell: *mut usize) {
    // SAFETY: `claim` gave the kernel a `Bell` that is never freed or changed.
    let bell = unsafe { &*bell.cast::<Bell>() };
    bell.registers.write(ticktimer::EVENT_ENABLE, 0);
    bell.registers.write(ticktimer::EVENT_PENDING, 1);
    // If the queue is full, the messages in it will wake the server just as well.
    xous::try_send_message(bell.connection, Message::new_scalar(bell.opcode, 0, 0, 0, 0)).ok();
}

/// The kernel has no timer of its own: without this, a thread runs until it blocks or yields.
pub fn start_preempting() -> Result<(), xous::Error> {
    let registers = Registers::map(timer0::ADDRESS)?;
    xous::claim_interrupt(timer0::IRQ, end_time_slice, registers.base as *mut usize)?;
    let period = TIME_SLICE_MS * timer0::COUNTS_PER_MS;
    registers.write(timer0::RUN, 0);
    registers.write(timer0::LOAD, period);
    registers.write(timer0::RELOAD, period);
    registers.write(timer0::RUN, 1);
    registers.write(timer0::EVENT_ENABLE, 1);
    Ok(())
}

fn end_time_slice(_irq: usize, base: *mut usize) {
    const KERNEL: PID = PID::new(1).unwrap();
    xous::rsyscall(SysCall::ReturnToParent(KERNEL, 0)).ok();
    Registers { base: base as usize }.write(timer0::EVENT_PENDING, 1);
}
