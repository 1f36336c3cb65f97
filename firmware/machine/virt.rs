//! The devices of QEMU's `virt` machine.

use xousimg_firmware::hardware::{Hardware, Memory, Physical, Ticks};

const FINISHER: u32 = 0x0010_0000;
const TIME_COMPARE: u32 = 0x0200_4000;
const TIME: u32 = 0x0200_bff8;
const UART_DATA: u32 = 0x1000_0000;
const UART_FIFO_CONTROL: u32 = UART_DATA + 2;
const UART_STATUS: u32 = UART_DATA + 5;
/// The configuration of the first PCI slot, where the tool puts a display adapter.
const DISPLAY: u32 = 0x3000_8000;
const PRECURSOR_RAM: u32 = 0x4000_0000;

pub struct Virt;

fn read<T>(address: u32) -> T {
    // SAFETY: no Rust object lives in the guest's memory or a device. A bad address traps.
    unsafe { (address as *const T).read_volatile() }
}

fn write<T>(address: u32, value: T) {
    // SAFETY: as for `read`.
    unsafe { (address as *mut T).write_volatile(value) }
}

impl Virt {
    /// Puts the display adapter's memory where the Precursor has its RAM.
    pub fn set_up(&mut self) {
        const ENABLE_MEMORY: u16 = 2;
        const ENABLE_DEEP_FIFO: u8 = 0xc1;
        write(DISPLAY + 0x10, PRECURSOR_RAM);
        write(DISPLAY + 4, ENABLE_MEMORY);
        write(UART_FIFO_CONTROL, ENABLE_DEEP_FIFO);
    }
}

impl Memory for Virt {
    fn byte(&self, address: Physical) -> u8 {
        read(address.0)
    }

    fn set_byte(&mut self, address: Physical, value: u8) {
        write(address.0, value);
    }

    fn word(&self, address: Physical) -> u32 {
        read(address.0)
    }

    fn set_word(&mut self, address: Physical, value: u32) {
        write(address.0, value);
    }

    fn copy(&mut self, from: Physical, to: Physical, len: u32) {
        // SAFETY: as for `read`.
        unsafe { core::ptr::copy(from.0 as *const u8, to.0 as *mut u8, len as usize) }
    }
}

impl Hardware for Virt {
    fn now(&self) -> Ticks {
        loop {
            let high: u32 = read(TIME + 4);
            let low: u32 = read(TIME);
            if read::<u32>(TIME + 4) == high {
                return Ticks(u64::from(high) << 32 | u64::from(low));
            }
        }
    }

    fn wake_at(&mut self, time: Ticks) {
        write(TIME_COMPARE + 4, (time.0 >> 32) as u32);
        write(TIME_COMPARE, time.0 as u32);
    }

    fn sleep(&mut self) {
        // SAFETY: it only waits.
        unsafe { core::arch::asm!("wfi") }
    }

    fn send(&mut self, bytes: &[u8]) {
        const CAN_SEND: u8 = 0x20;
        for &byte in bytes {
            while read::<u8>(UART_STATUS) & CAN_SEND == 0 {}
            write(UART_DATA, byte);
        }
    }

    fn receive(&mut self) -> Option<u8> {
        const HAS_DATA: u8 = 1;
        (read::<u8>(UART_STATUS) & HAS_DATA != 0).then(|| read(UART_DATA))
    }

    fn power_off(&mut self) -> ! {
        const FAIL_WITH_STATUS_1: u32 = 0x1_3333;
        loop {
            write(FINISHER, FAIL_WITH_STATUS_1);
        }
    }
}
