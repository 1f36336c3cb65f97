//! A program that runs in place from flash, because it is listed under `xip`.

#![no_std]
#![no_main]

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    runtime::check_memory();
    runtime::println!("{}: .rodata, .data and .bss ok", env!("CARGO_BIN_NAME"));
    runtime::exit(0)
}
