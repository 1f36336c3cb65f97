//! A program for a Dabao, with no operating system. It prints, and blinks an LED.

#![no_std]
#![no_main]

mod board;

use core::fmt::Write;
use core::panic::PanicInfo;

use crate::board::{Clock, Console, Led};

#[riscv_rt::entry]
fn main() -> ! {
    let (clock, led) = (Clock::start(), Led::set_up());
    let mut count = 0;
    loop {
        count += 1;
        led.set(true);
        writeln!(Console, "{}: blink {count}", env!("CARGO_PKG_NAME")).ok();
        clock.wait(500);
        led.set(false);
        clock.wait(500);
    }
}

#[panic_handler]
fn panic(info: &PanicInfo<'_>) -> ! {
    writeln!(Console, "{info}").ok();
    loop {
        core::hint::spin_loop();
    }
}
