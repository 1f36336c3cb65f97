//! The registers that this program uses. The crate `utralib` has the names of all the others.

use core::fmt;
use core::sync::atomic::{Ordering, fence};

#[derive(Clone, Copy)]
struct Register(usize);

impl Register {
    fn read(self) -> u32 {
        // SAFETY: each `Register` in this file is an aligned word of a device.
        unsafe { (self.0 as *const u32).read_volatile() }
    }

    fn write(self, value: u32) {
        // SAFETY: as for `read`.
        unsafe { (self.0 as *mut u32).write_volatile(value) }
    }

    fn set_bits(self, bits: u32, are_set: bool) {
        let others = self.read() & !bits;
        self.write(if are_set { others | bits } else { others });
    }
}

/// The UART on pin PB14. The board's boot code has set it to 1,000,000 baud.
pub struct Console;

impl Console {
    /// The UART sends by DMA, which reaches only this part of the memory.
    const BUFFER: Register = Register(0x5001_f000);
    const ADDRESS: Register = Register(0x5010_3010);
    const LENGTH: Register = Register(0x5010_3014);
    const CONTROL: Register = Register(0x5010_3018);
    const STATUS: Register = Register(0x5010_3020);
    const START: u32 = 1 << 4;
    const BUSY: u32 = 1;

    fn send(byte: u8) {
        while Self::ADDRESS.read() != 0 || Self::STATUS.read() & Self::BUSY != 0 {}
        Self::BUFFER.write(byte.into());
        fence(Ordering::SeqCst);
        Self::ADDRESS.write(Self::BUFFER.0 as u32);
        Self::LENGTH.write(1);
        Self::CONTROL.write(Self::START);
    }
}

impl fmt::Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            if byte == b'\n' {
                Console::send(b'\r');
            }
            Console::send(byte);
        }
        Ok(())
    }
}

/// An LED and a resistor from PB1 to ground, and a button from PB3 to ground.
pub struct Pins(());

impl Pins {
    const LED: u32 = 1;
    const BUTTON: u32 = 3;
    // Of port B. The first has two bits for each pin, which are 0 for plain input and output.
    const FUNCTION: Register = Register(0x5012_f008);
    const OUTPUT: Register = Register(0x5012_f134);
    const IS_OUTPUT: Register = Register(0x5012_f14c);
    const PULL_UP: Register = Register(0x5012_f164);
    const INPUT: Register = Register(0x5012_f17c);

    pub fn set_up() -> Pins {
        for (pin, is_output) in [(Self::LED, true), (Self::BUTTON, false)] {
            Self::FUNCTION.set_bits(0b11 << (2 * pin), false);
            Self::IS_OUTPUT.set_bits(1 << pin, is_output);
            Self::PULL_UP.set_bits(1 << pin, !is_output);
        }
        Pins(())
    }

    pub fn set_led(&self, is_on: bool) {
        Self::OUTPUT.set_bits(1 << Self::LED, is_on);
    }

    pub fn is_button_pressed(&self) -> bool {
        Self::INPUT.read() & 1 << Self::BUTTON == 0
    }
}

/// Counts milliseconds.
pub struct Clock(());

impl Clock {
    const COUNT: Register = Register(0xe001_b008);
    const CYCLES_PER_COUNT: Register = Register(0xe001_b020);
    const CPU_HERTZ: u32 = 350_000_000;

    pub fn start() -> Clock {
        Self::CYCLES_PER_COUNT.write(Self::CPU_HERTZ / 1000);
        Clock(())
    }

    pub fn wait(&self, milliseconds: u32) {
        let start = Self::COUNT.read();
        while Self::COUNT.read().wrapping_sub(start) < milliseconds {}
    }
}
