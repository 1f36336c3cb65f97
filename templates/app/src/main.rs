//! A Xous app. What it prints goes to the kernel's log server, and so to the serial console.

use std::thread;
use std::time::Duration;

fn main() {
    for second in 1.. {
        println!("{} has run for {second} s", env!("CARGO_PKG_NAME"));
        thread::sleep(Duration::from_secs(1));
    }
}
