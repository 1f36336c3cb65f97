//! What the firmware needs of the machine under it.

use core::ops::Add;

use crate::protocol::Event;

/// An address on the bus, as opposed to one that a process uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Physical(pub u32);

impl Add<u32> for Physical {
    type Output = Physical;

    fn add(self, offset: u32) -> Physical {
        Physical(self.0.wrapping_add(offset))
    }
}

/// A time on QEMU's clock, which counts at 10 MHz from the machine's start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticks(pub u64);

impl Ticks {
    /// How many make a millisecond.
    pub const PER_MS: u64 = 10_000;
}

/// The guest's RAM, which starts as zeros, and its flash.
pub trait Memory {
    /// Reads a byte.
    fn byte(&self, address: Physical) -> u8;

    /// Writes a byte.
    fn set_byte(&mut self, address: Physical, value: u8);

    /// Reads an aligned word.
    fn word(&self, address: Physical) -> u32 {
        u32::from_le_bytes([0, 1, 2, 3].map(|offset| self.byte(address + offset)))
    }

    /// Writes an aligned word.
    fn set_word(&mut self, address: Physical, value: u32) {
        for (offset, byte) in (0..).zip(value.to_le_bytes()) {
            self.set_byte(address + offset, byte);
        }
    }

    /// Copies `len` bytes.
    fn copy(&mut self, from: Physical, to: Physical, len: u32) {
        for offset in 0..len {
            self.set_byte(to + offset, self.byte(from + offset));
        }
    }
}

/// Memory, a timer, and the serial line to the tool.
pub trait Hardware: Memory {
    /// The time.
    fn now(&self) -> Ticks;

    /// Sets when the timer next interrupts the guest, or ends a [`Hardware::sleep`].
    fn wake_at(&mut self, time: Ticks);

    /// Waits for the timer. It may return sooner.
    fn sleep(&mut self);

    /// Writes to the tool.
    fn send(&mut self, bytes: &[u8]);

    /// A byte from the tool, if one has come.
    fn receive(&mut self) -> Option<u8>;

    /// Ends QEMU.
    fn power_off(&mut self) -> !;

    /// Writes `event` to the tool.
    fn report(&mut self, event: Event<'_>) {
        event.encode(&mut |bytes| self.send(bytes));
    }
}

/// Memory for tests: any address may be used.
#[cfg(test)]
impl Memory for std::collections::BTreeMap<u32, u8> {
    fn byte(&self, address: Physical) -> u8 {
        self.get(&address.0).copied().unwrap_or(0)
    }

    fn set_byte(&mut self, address: Physical, value: u8) {
        self.insert(address.0, value);
    }
}
