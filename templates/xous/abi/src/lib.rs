//! What the loader, the kernel and the programs agree on.

#![no_std]

use core::fmt;

/// System call numbers, passed in `a0`.
pub mod call {
    /// Prints the `a2` bytes at `a1`.
    pub const PRINT: usize = 1;
    /// Ends the program with the status in `a1`.
    pub const EXIT: usize = 2;
}

/// Where the loader maps things for the kernel.
pub mod address {
    /// The running process's page table entries, one word for each page.
    pub const PAGE_TABLES: usize = 0xff40_0000;
    /// The [`BootInfo`](super::BootInfo).
    pub const BOOT_INFO: usize = 0xffc0_0000;
}

/// What the loader tells the kernel.
#[repr(C)]
pub struct BootInfo {
    pub count: usize,
    pub programs: [Program; 63],
}

#[repr(C)]
pub struct Program {
    pub satp: usize,
    pub entry: usize,
    pub in_flash: bool,
}

/// The two devices of QEMU's `virt` machine that this system uses.
#[derive(Clone, Copy)]
pub struct Devices {
    pub uart: usize,
    pub power: usize,
}

impl Devices {
    pub const PHYSICAL: Devices = Devices {
        uart: 0x1000_0000,
        power: 0x10_0000,
    };
    pub const MAPPED: Devices = Devices {
        uart: 0xffcf_0000,
        power: 0xffcf_1000,
    };

    pub fn print_byte(self, byte: u8) {
        unsafe { (self.uart as *mut u8).write_volatile(byte) };
    }

    /// Ends QEMU, with exit status 0 or 1.
    pub fn power_off(self, success: bool) -> ! {
        let command = if success { 0x5555 } else { 0x1_3333 };
        loop {
            unsafe { (self.power as *mut u32).write_volatile(command) };
        }
    }

    /// Lets `writeln!` print, with no `Result` to ignore.
    pub fn write_fmt(mut self, text: fmt::Arguments) {
        let _ = fmt::write(&mut self, text);
    }
}

impl fmt::Write for Devices {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().for_each(|byte| self.print_byte(byte));
        Ok(())
    }
}
