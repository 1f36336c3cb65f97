//! The Precursor, and Renode's model of it. Names and addresses are those of `utralib` 0.1.27.

use super::{Board, absent, emulated, stub};
use crate::address::Window;
use crate::bus::{Peripheral, UnmappedRead};
use crate::cpu::{AesEncoding, CpuModel};
use crate::devices::inert::Zeros;
use crate::devices::precursor::engine::{self, Engine};
use crate::devices::precursor::key_rom::KeyRom;
use crate::devices::precursor::keyboard::{self, Keyboard};
use crate::devices::precursor::memlcd::{self, Memlcd};
use crate::devices::precursor::power::Power;
use crate::devices::precursor::sha512::Sha512;
use crate::devices::precursor::trng::Trng;
use crate::devices::precursor::uart::Uart;
use crate::devices::precursor::wfi::Wfi;
use crate::devices::ticktimer::Ticktimer;
use crate::devices::timer0::{Timer0, Timer0Wiring};
use crate::host_ports::{PinSet, UartPort};
use crate::memory::{Bank, Technology};
use crate::start::{Preset, Start};

const HERTZ: u64 = 100_000_000;
const CONSOLE_LINE: u32 = 3;
const TIMER0: Timer0Wiring =
    Timer0Wiring { hertz: 12_000_000, line: 0, latch: None, pending: 0x10, enable: 0x14 };

const ABSENT: [(&str, Window); 24] = [
    ("reboot", Window::page(0xf000_0000)),
    ("crg", Window::page(0xf000_2000)),
    ("gpio", Window::page(0xf000_3000)),
    ("app_uart", Window::page(0xf000_9000)),
    ("info", Window::page(0xf000_a000)),
    ("sram_ext", Window::page(0xf000_b000)),
    ("com", Window::page(0xf000_d000)),
    ("i2c", Window::page(0xf000_e000)),
    ("btevents", Window::page(0xf000_f000)),
    ("messible", Window::page(0xf001_0000)),
    ("messible2", Window::page(0xf001_1000)),
    ("susres", Window::page(0xf001_3000)),
    ("spinor_soft_int", Window::page(0xf001_5000)),
    ("seed", Window::page(0xf001_9000)),
    ("trng_server", Window::page(0xf001_d000)),
    ("trng", Window::page(0xf001_e000)),
    ("jtag", Window::page(0xf002_1000)),
    ("d11ctime", Window::page(0xf002_4000)),
    ("identifier_mem", Window::page(0xf002_6000)),
    ("rom", Window::new(0x8000_0000, 0x1_0000)),
    ("vexriscv_debug", Window::page(0xefff_0000)),
    ("spinor", Window::page(0xf001_6000)),
    ("audio", Window::page(0xf001_b000)),
    ("usbdev", Window::page(0xf002_3000)),
];

const FLASH: Window = Window::new(0x2000_0000, 128 << 20);

/// The second windows of devices that are absent.
const ABSENT_MEMORIES: [(&str, Window); 3] = [
    ("spinor", FLASH),
    ("audio", Window::page(0xe000_0000)),
    ("usbdev", Window::new(0xe004_0000, 0x1_0000)),
];

pub fn board() -> Board {
    let ram = |name, start, len| Bank {
        name,
        window: Window::new(start, len),
        technology: Technology::Ram,
    };
    Board {
        name: "precursor",
        instructions_per_second: HERTZ,
        banks: vec![
            ram("sram_ext", 0x4000_0000, 16 << 20),
            Bank { name: "spiflash", window: FLASH, technology: Technology::NorFlash },
            ram("engine", engine::RAM, 0x2_0000),
            ram("memlcd", memlcd::FRAME_BUFFER, 0x6000),
        ],
        peripherals: peripherals(),
        console_drops_input: false,
        enter_key: b'\n',
        buttons: &[],
        free_pins: PinSet::NONE,
        has_sensors: false,
        parts: |_| Vec::new(),
        cpu: CpuModel { aes: AesEncoding::VexRiscv, trap_vector: 0 },
        unmapped: UnmappedRead::ReadsZero,
        console_line: CONSOLE_LINE,
        time_slice_line: TIMER0.line,
        keypad_line: Some(keyboard::LINE),
        usb_line: None,
        loader_argument: 0x2098_0000,
        loader_stack: 0,
        presets,
    }
}

fn peripherals() -> Vec<Peripheral> {
    let page = Window::page;
    let mut list = vec![
        emulated("timer0", &[page(0xf000_1000)], |start| Box::new(Timer0::new(TIMER0, start))),
        emulated("ticktimer", &[page(0xf001_2000)], |start| {
            Box::new(Ticktimer::new(HERTZ, 8, start))
        }),
        emulated("keyboard", &[page(0xf001_7000), page(0xf001_8000)], |_| {
            Box::<Keyboard>::default()
        }),
        emulated("console", &[page(0xf000_7000)], |_| {
            Box::new(Uart::new(UartPort::Console, CONSOLE_LINE))
        }),
        emulated("uart", &[page(0xf000_5000)], |_| Box::new(Uart::new(UartPort::Debug, 2))),
        emulated("trng_kernel", &[page(0xf001_c000)], |start| Box::new(Trng::new(start.seed))),
        emulated("keyrom", &[page(0xf001_a000)], |start| Box::new(KeyRom::new(start))),
        emulated("sha512", &[page(0xf001_f000), page(0xe000_2000)], |_| Box::<Sha512>::default()),
        emulated("engine", &[page(0xf002_0000)], |_| Box::<Engine>::default()),
        emulated("power", &[page(0xf001_4000)], |_| Box::new(Power::new())),
        emulated("wfi", &[page(0xf002_5000)], |_| Box::new(Wfi)),
        emulated("memlcd", &[page(0xf000_c000)], |_| Box::new(Memlcd::new())),
        // The watchdog never fires.
        stub("wdt", page(0xf002_2000), |_| Box::new(Zeros)),
    ];
    for (name, window) in ABSENT {
        let mut peripheral = absent(name, window, |_| Box::new(Zeros));
        let memory = ABSENT_MEMORIES.iter().find(|(owner, _)| *owner == name);
        peripheral.windows.extend(memory.map(|&(_, window)| window));
        list.push(peripheral);
    }
    list
}

/// [`KeyRom::new`] holds the key.
fn presets(_: &Start) -> Vec<Preset> {
    let description = "the key ROM holds the developer's public key";
    vec![Preset { description, repeats_on_reset: false, writes: Vec::new() }]
}
