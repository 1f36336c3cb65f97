//! A board is a CPU, and lists of memories and devices.

mod baochip;
mod baosec;
mod bare;
mod precursor;

pub use self::baochip::presets::lockdown_counters;
pub use self::baosec::BOARD_TYPE;
use crate::address::Window;
use crate::bus::{Peripheral, Support, UnmappedRead};
use crate::cpu::CpuModel;
use crate::devices::Device;
use crate::host_ports::{Button, PinSet};
use crate::memory::Bank;
use crate::pins::NamedPart;
use crate::start::{Preset, Start};

/// A machine that can be emulated.
#[derive(Clone, Debug)]
pub struct Board {
    /// The name in a manifest.
    pub name: &'static str,
    /// The clock rate, at one instruction a cycle. Never 0.
    pub instructions_per_second: u64,
    /// Main RAM is the first.
    pub banks: Vec<Bank>,
    /// Every device, emulated or not.
    pub peripherals: Vec<Peripheral>,
    /// Whether the console has no queue: a byte that is typed before software is ready is lost.
    pub console_drops_input: bool,
    /// The byte that the console expects for the Enter key.
    pub enter_key: u8,
    /// The keys that can be pressed here.
    pub buttons: &'static [Button],
    /// The pins that a user can reach, and that the board does not use itself. A board whose pins
    /// are not emulated has none.
    pub free_pins: PinSet,
    /// Whether the board has a camera and an accelerometer.
    pub has_sensors: bool,
    pub(crate) parts: fn(&Start) -> Vec<NamedPart>,
    pub(crate) cpu: CpuModel,
    pub(crate) unmapped: UnmappedRead,
    /// The interrupt lines of a typed byte, and of the timer with which Xous ends time slices.
    pub(crate) console_line: u32,
    pub(crate) time_slice_line: u32,
    pub(crate) keypad_line: Option<u32>,
    pub(crate) usb_line: Option<u32>,
    /// The loader's `a0`: the address of the kernel's file.
    pub(crate) loader_argument: u32,
    /// The value that the stage before the loader leaves in `sp`.
    pub(crate) loader_stack: u32,
    pub(crate) presets: fn(&Start) -> Vec<Preset>,
}

impl Board {
    /// `precursor`, `dabao` or `baosec`.
    pub fn named(name: &str) -> Option<Board> {
        let all = [precursor::board, baochip::dabao, baosec::board];
        all.into_iter().map(|make| make()).find(|board| board.name == name)
    }

    /// Whether the board's USB port is emulated.
    pub fn has_usb(&self) -> bool {
        self.usb_line.is_some()
    }

    /// A Baochip's CPU with the RAM and the UART's data register of QEMU's `virt` machine, so that
    /// the two can run the same code.
    pub fn bare() -> Board {
        bare::board()
    }
}

fn emulated(
    name: &'static str,
    windows: &[Window],
    make: fn(&Start) -> Box<dyn Device>,
) -> Peripheral {
    let support = Support::Emulated;
    Peripheral {
        name,
        windows: windows.to_vec(),
        support,
        make,
        is_always_on: false,
        touches_pins: false,
    }
}

/// A device that is emulated, and that drives or reads pins.
fn on_pins(
    name: &'static str,
    windows: &[Window],
    make: fn(&Start) -> Box<dyn Device>,
) -> Peripheral {
    Peripheral { touches_pins: true, ..emulated(name, windows, make) }
}

fn absent(name: &'static str, window: Window, make: fn(&Start) -> Box<dyn Device>) -> Peripheral {
    Peripheral { support: Support::Absent, ..emulated(name, &[window], make) }
}

fn stub(name: &'static str, window: Window, make: fn(&Start) -> Box<dyn Device>) -> Peripheral {
    Peripheral { support: Support::Stub, ..emulated(name, &[window], make) }
}
