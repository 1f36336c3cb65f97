//! The Precursor's devices that the kernel, the log server and the ticktimer need.

mod input;
mod timers;

use self::input::Input;
use self::timers::{Ticktimer, Timer0};
use crate::hardware::{Physical, Ticks};

const TIMER0: u32 = 0xf000_1000;
const KERNEL_UART: u32 = 0xf000_5000;
const CONSOLE: u32 = 0xf000_7000;
const TICKTIMER: u32 = 0xf001_2000;
const KEYBOARD: u32 = 0xf001_7000;
const KEY_INJECTOR: u32 = 0xf001_8000;
const KERNEL_TRNG: u32 = 0xf001_c000;
const WATCHDOG: u32 = 0xf002_2000;
const CLOCK_GATE: u32 = 0xf002_5000;

/// What a write does outside the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Nothing,
    ConsoleByte(u8),
    KernelByte(u8),
    Idle,
}

#[derive(Default)]
pub struct Devices {
    pub input: Input,
    /// The interrupts that the kernel has turned on.
    pub interrupt_mask: u32,
    timer0: Timer0,
    ticktimer: Ticktimer,
    random: u32,
}

impl Devices {
    pub fn new(seed: u32) -> Devices {
        Devices { random: seed.max(1), ..Devices::default() }
    }

    /// `None` if the device is not emulated.
    pub fn read(&mut self, address: Physical) -> Option<u32> {
        const UART_IS_EMPTY: u32 = 2;
        const TRNG_DATA: [u32; 2] = [1, 2];
        const TRNG_IS_READY: [u32; 2] = [0, 3];
        let register = address.0 % 4096 / 4;
        Some(match address.0 & !4095 {
            TIMER0 => self.timer0.read(register),
            TICKTIMER => self.ticktimer.read(register),
            CONSOLE => self.input.read_console(register),
            KEYBOARD => self.input.read_keyboard(register),
            KERNEL_UART => (register == UART_IS_EMPTY).into(),
            KERNEL_TRNG if TRNG_DATA.contains(&register) => self.next_random(),
            KERNEL_TRNG => TRNG_IS_READY.contains(&register).into(),
            KEY_INJECTOR | WATCHDOG | CLOCK_GATE => 0,
            _ => return None,
        })
    }

    /// `None` if the device is not emulated.
    pub fn write(&mut self, address: Physical, value: u32, now: Ticks) -> Option<Effect> {
        let register = address.0 % 4096 / 4;
        match address.0 & !4095 {
            CONSOLE if register == 0 => return Some(Effect::ConsoleByte(value as u8)),
            KERNEL_UART if register == 0 => return Some(Effect::KernelByte(value as u8)),
            CLOCK_GATE if register == 0 => return Some(Effect::Idle),
            KEY_INJECTOR if register == 0 => self.input.inject(value as u8),
            TIMER0 => self.timer0.write(register, value, now),
            TICKTIMER => self.ticktimer.write(register, value, now),
            CONSOLE => self.input.write_console(register, value),
            KEYBOARD => self.input.write_keyboard(register, value),
            KERNEL_UART | KERNEL_TRNG | KEY_INJECTOR | WATCHDOG | CLOCK_GATE => {}
            _ => return None,
        }
        Some(Effect::Nothing)
    }

    pub fn advance(&mut self, now: Ticks) {
        self.timer0.advance(now);
        self.ticktimer.advance(now);
    }

    pub fn next_event(&self) -> Option<Ticks> {
        self.timer0.next_event().into_iter().chain(self.ticktimer.next_event()).min()
    }

    pub fn has_alarm(&self) -> bool {
        self.ticktimer.next_event().is_some()
    }

    /// A bit for each interrupt that is asked for and turned on.
    pub fn pending_interrupts(&self) -> u32 {
        let asked = u32::from(self.timer0.is_interrupting())
            | u32::from(self.input.is_console_interrupting()) << 3
            | u32::from(self.ticktimer.is_interrupting()) << 8
            | u32::from(self.input.is_keyboard_interrupting()) << 13;
        asked & self.interrupt_mask
    }

    /// Xorshift: enough to keep server IDs apart, and no secret.
    fn next_random(&mut self) -> u32 {
        self.random ^= self.random << 13;
        self.random ^= self.random >> 17;
        self.random ^= self.random << 5;
        self.random
    }
}
