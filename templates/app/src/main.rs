//! A Xous app for a Dabao. It prints over USB, blinks an LED and reads a button.

mod board;

use std::thread;
use std::time::{Duration, Instant};

const TICKS_PER_SECOND: u32 = 10;
/// The board's services start at the same time as this app.
const TIME_FOR_SERVICES: Duration = Duration::from_secs(3);

fn main() {
    let deadline = Instant::now() + TIME_FOR_SERVICES;
    if !board::copy_log_to_usb(deadline) {
        println!("the USB service is missing, so only the UART has this output");
    }
    let pins = board::Pins::connect(deadline);
    if pins.is_none() {
        println!("the HAL service is missing, so there is no LED and no button");
    }

    let mut was_pressed = false;
    for tick in 1.. {
        thread::sleep(Duration::from_secs(1) / TICKS_PER_SECOND);
        if let Some(pins) = &pins {
            let is_pressed = pins.is_button_pressed();
            if is_pressed && !was_pressed {
                println!("the button is pressed");
            }
            was_pressed = is_pressed;
            pins.set_led(is_led_on(tick, is_pressed));
        }
        if tick % TICKS_PER_SECOND == 0 {
            let seconds = tick / TICKS_PER_SECOND;
            println!("{} has run for {seconds} s", env!("CARGO_PKG_NAME"));
        }
    }
}

/// The LED blinks once a second, and stays on while the button is held.
fn is_led_on(tick: u32, is_pressed: bool) -> bool {
    is_pressed || tick % TICKS_PER_SECOND < TICKS_PER_SECOND / 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_button_stops_the_blinking() {
        let second = 0..TICKS_PER_SECOND;
        let lit = |held| second.clone().filter(|&tick| is_led_on(tick, held)).count();
        assert_eq!((lit(false), lit(true)), (5, 10));
    }
}
