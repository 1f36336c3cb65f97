//! What a program needs in U-mode: system calls, printing, and a check of its own memory.

#![no_std]

use core::fmt;
use core::hint::black_box;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use abi::call;

#[cfg(target_os = "none")]
fn system_call(number: usize, first: usize, second: usize) {
    unsafe {
        core::arch::asm!(
            "ecall",
            in("a0") number,
            in("a1") first,
            in("a2") second,
            clobber_abi("C"),
        );
    }
}

/// Lets plain `cargo check` pass for a machine that has no such registers.
#[cfg(not(target_os = "none"))]
fn system_call(_number: usize, _first: usize, _second: usize) {
    unreachable!("programs run only on RISC-V")
}

pub fn exit(status: usize) -> ! {
    loop {
        system_call(call::EXIT, status, 0);
    }
}

pub struct Console;

impl fmt::Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        system_call(call::PRINT, text.as_ptr() as usize, text.len());
        Ok(())
    }
}

#[macro_export]
macro_rules! println {
    ($($text:tt)*) => {{
        use core::fmt::Write;
        let _ = writeln!($crate::Console, $($text)*);
    }};
}

/// Panics unless the program's `.rodata`, `.data` and `.bss` were loaded as they were linked.
pub fn check_memory() {
    static RODATA: [u32; 4] = [2, 3, 5, 7];
    static DATA: AtomicU32 = AtomicU32::new(0x600d_da7a);
    static BSS: [AtomicU32; 2000] = [const { AtomicU32::new(0) }; 2000];

    // `black_box` makes the compiler read memory, not assume what is there.
    assert_eq!(black_box(&RODATA).iter().product::<u32>(), 210, ".rodata");
    assert_eq!(black_box(&DATA).swap(1, Relaxed), 0x600d_da7a, ".data");
    for word in black_box(&BSS) {
        assert_eq!(word.swap(1, Relaxed), 0, ".bss");
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    println!("{info}");
    exit(1)
}
