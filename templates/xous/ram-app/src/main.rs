//! A program that the loader copies to RAM, because it is listed under `init`.

#![no_std]
#![no_main]

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    runtime::check_memory();
    runtime::println!("{}: .rodata, .data and .bss ok", env!("CARGO_BIN_NAME"));
    runtime::exit(0)
}
