//! The firmware's entry point. All that touches the real machine is in this directory.

#![no_std]
#![no_main]

mod switch;
mod virt;

use core::fmt::Write;

use xousimg_firmware::hardware::Hardware;
use xousimg_firmware::monitor::Monitor;
use xousimg_firmware::protocol::{Event, LAUNCH_ADDRESS, Launch, MAX_LAUNCH_LEN};

use crate::virt::Virt;

core::arch::global_asm!(
    ".section .text.start, \"ax\"",
    ".global _start",
    "_start:",
    "la sp, _stack_top",
    "j {main}",
    main = sym main,
);

extern "C" fn main() -> ! {
    switch::take_traps();
    Virt.set_up();
    Virt.report(Event::Started);
    // SAFETY: this is RAM that QEMU filled before starting, and that nothing writes to.
    let launch =
        unsafe { core::slice::from_raw_parts(LAUNCH_ADDRESS as *const u8, MAX_LAUNCH_LEN) };
    let Some(launch) = Launch::decode(launch) else { fail("the launch block is damaged") };
    let (mut monitor, mut cpu) = match Monitor::boot(Virt, &launch) {
        Ok(booted) => booted,
        Err(cause) => fail(cause),
    };
    loop {
        switch::run(&mut cpu);
        monitor.handle_trap(&mut cpu);
    }
}

fn fail(cause: &str) -> ! {
    Virt.report(Event::Failure(cause.as_bytes()));
    Virt.power_off()
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    let mut message = Message { bytes: [0; 256], len: 0 };
    // A message that does not fit is cut short.
    let _ = write!(message, "{info}");
    Virt.report(Event::Failure(&message.bytes[..message.len]));
    Virt.power_off()
}

struct Message {
    bytes: [u8; 256],
    len: usize,
}

impl Write for Message {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        let room = self.bytes.get_mut(self.len..self.len + text.len()).ok_or(core::fmt::Error)?;
        room.copy_from_slice(text.as_bytes());
        self.len += text.len();
        Ok(())
    }
}
