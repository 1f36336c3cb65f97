//! A program for a Dabao, with no operating system. It prints, blinks an LED and reads a button.

#![no_std]
#![no_main]

mod board;

use core::fmt::Write;
use core::panic::PanicInfo;

use crate::board::{Clock, Console, Pins};

const TICKS_PER_SECOND: u32 = 10;

#[riscv_rt::entry]
fn main() -> ! {
    let (clock, pins) = (Clock::start(), Pins::set_up());
    let (mut count, mut was_pressed) = (0, false);
    loop {
        count += 1;
        writeln!(Console, "{}: blink {count}", env!("CARGO_PKG_NAME")).ok();
        for tick in 0..TICKS_PER_SECOND {
            let is_pressed = pins.is_button_pressed();
            if is_pressed && !was_pressed {
                writeln!(Console, "the button is pressed").ok();
            }
            was_pressed = is_pressed;
            // The LED stays on while the button is held.
            pins.set_led(is_pressed || tick < TICKS_PER_SECOND / 2);
            clock.wait(1000 / TICKS_PER_SECOND);
        }
    }
}

#[panic_handler]
fn panic(info: &PanicInfo<'_>) -> ! {
    writeln!(Console, "{info}").ok();
    loop {
        core::hint::spin_loop();
    }
}
