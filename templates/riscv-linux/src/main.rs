//! A kernel that says where it is running, checks its memory, and powers off.

#![no_std]
#![no_main]

mod efi;

use core::fmt::{self, Write};
use core::hint::black_box;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

include!(concat!(env!("OUT_DIR"), "/xousimg.rs"));

const UART: *mut u8 = 0x1000_0000 as *mut u8;
const POWER: *mut u32 = 0x10_0000 as *mut u32;

// The header jumps to `_start`, with the core's number in a0 and the device tree in a1.
// Boot loaders leave BSS as they found it, so it is cleared before any Rust runs.
core::arch::global_asm!(
    ".section .bss.stack, \"aw\", @nobits",
    ".balign 16",
    ".space 16384",
    "stack_top:",
    ".section .text.init, \"ax\"",
    ".global _start",
    "_start:",
    "   lla t0, _sbss",
    "   lla t1, _ebss",
    "1: sb zero, (t0)",
    "   addi t0, t0, 1",
    "   bltu t0, t1, 1b",
    "   lla sp, stack_top",
    "   lla a2, _stext",
    "   tail {main}",
    main = sym main,
);

extern "C" fn main(_core: usize, _device_tree: usize, base: usize) -> ! {
    static DATA: AtomicU32 = AtomicU32::new(0x600d_da7a);
    static BSS: [AtomicU32; 1024] = [const { AtomicU32::new(0) }; 1024];

    // Anywhere else, the addresses that formatting relies on would be wrong.
    if base != xousimg::LINK_ADDRESS {
        let _ = Uart.write_str("kernel: not loaded at its link address\n");
        power_off(false);
    }
    let (bits, offset) = (usize::BITS, xousimg::TEXT_OFFSET);
    let _ = writeln!(
        Uart,
        "kernel: RV{bits} at {base:#x}, text_offset {offset:#x}"
    );
    assert_eq!(black_box(&DATA).load(Relaxed), 0x600d_da7a);
    assert!(black_box(&BSS).iter().all(|word| word.load(Relaxed) == 0));
    let _ = writeln!(Uart, "kernel: .data and .bss ok");
    power_off(true)
}

struct Uart;

impl Write for Uart {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            unsafe { UART.write_volatile(byte) };
        }
        Ok(())
    }
}

/// Ends QEMU, with exit status 0 or 1.
fn power_off(success: bool) -> ! {
    loop {
        unsafe { POWER.write_volatile(if success { 0x5555 } else { 0x1_3333 }) };
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    let _ = writeln!(Uart, "kernel: {info}");
    power_off(false)
}
