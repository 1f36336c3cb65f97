//! A CPU with only RAM and a port to print on.

use super::{Board, emulated};
use crate::address::Window;
use crate::bus::UnmappedRead;
use crate::cpu::{AesEncoding, CpuModel};
use crate::devices::baochip::duart::Duart;
use crate::host_ports::PinSet;
use crate::memory::{Bank, Technology};

pub fn board() -> Board {
    let window = Window::new(0x8000_0000, 16 << 20);
    Board {
        name: "bare",
        instructions_per_second: 100_000_000,
        banks: vec![Bank { name: "ram", window, technology: Technology::Ram }],
        peripherals: vec![emulated("uart", &[Window::page(0x1000_0000)], |_| Box::new(Duart))],
        console_drops_input: false,
        enter_key: b'\n',
        buttons: &[],
        free_pins: PinSet::NONE,
        has_sensors: false,
        parts: |_| Vec::new(),
        cpu: CpuModel { aes: AesEncoding::Zkn, trap_vector: 0 },
        unmapped: UnmappedRead::BusError,
        console_line: 0,
        time_slice_line: 0,
        keypad_line: None,
        usb_line: None,
        loader_argument: 0,
        loader_stack: 0,
        presets: |_| Vec::new(),
    }
}
