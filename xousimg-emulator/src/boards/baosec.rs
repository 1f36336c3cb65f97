//! The Baosec, and the DEF CON 34 badge: a Baochip with serial memories, a screen and keys.

use super::baochip::presets::ERASED;
use super::{Board, baochip, emulated};
use crate::address::Window;
use crate::bus::{Peripheral, Support};
use crate::devices::baochip::ao_sysctrl::AoSysctrl;
use crate::devices::baochip::dkpc::{Dkpc, KEY_PRESSED};
use crate::devices::baochip::iox::Iox;
use crate::devices::baochip::rram::{COUNTERS, LINE, SLOTS};
use crate::devices::baochip::udc::{Switch, Udc};
use crate::devices::baochip::udma::i2c::{ChipType, UdmaI2c};
use crate::devices::baochip::udma::spim::UdmaSpim;
use crate::devices::baosec::avalanche::Avalanche;
use crate::devices::baosec::psram::Psram;
use crate::devices::baosec::serial_memory::SerialMemory;
use crate::devices::baosec::sh1107::Sh1107;
use crate::devices::baosec::spi_flash::{FLASH, SpiFlash};
use crate::host_ports::Button;
use crate::memory::{Bank, Technology};
use crate::pins::Pin;
use crate::start::{Preset, Stage, Start};

/// The address of the one-way counter that holds a Baochip's board type.
pub const BOARD_TYPE: u32 = COUNTERS.start.0 + 81 * LINE;
const BAOSEC: u32 = 1;
const SWAP_KEY: u32 = SLOTS.start.0 + 259 * LINE;
const USB_SWITCH: Switch = Switch { pin: Pin::new('F', 5), key: None };

/// By the stock services, besides those of a Dabao.
const SET_UP_AT_BOOT: [&str; 2] = ["pwm", "udma_camera"];

pub fn board() -> Board {
    use Button::{Center, Down, Left, Right, Select, Up};
    let mut board = baochip::dabao();
    board.banks.push(Bank { name: "xip", window: FLASH, technology: Technology::SerialFlash });
    let mut peripherals = own_peripherals();
    for mut peripheral in board.peripherals {
        if SET_UP_AT_BOOT.contains(&peripheral.name) {
            peripheral.support = Support::AbsentButSetUp;
        }
        if peripherals.iter().all(|own| own.name != peripheral.name) {
            peripherals.push(peripheral);
        }
    }
    let buttons = &[Up, Down, Left, Right, Select, Center];
    let keypad_line = Some(KEY_PRESSED.line);
    Board { name: "baosec", peripherals, buttons, keypad_line, presets, ..board }
}

fn own_peripherals() -> Vec<Peripheral> {
    let page = Window::page;
    let always_on = |peripheral| Peripheral { is_always_on: true, ..peripheral };
    vec![
        emulated("udma_spim_1", &[page(0x5010_6000)], |_| {
            let flash = SerialMemory::Flash(SpiFlash::default());
            Box::new(UdmaSpim::new(vec![flash, SerialMemory::Ram(Psram::default())]))
        }),
        emulated("udma_spim_2", &[page(0x5010_7000)], |_| {
            Box::new(UdmaSpim::new(vec![Sh1107::new()]))
        }),
        emulated("udma_i2c_0", &[page(0x5010_9000)], |_| Box::new(UdmaI2c::new(i2c_chips()))),
        emulated("bio_fifo0", &[page(0x5012_9000)], |start| Box::new(Avalanche::new(start.seed))),
        emulated("iox", &[page(0x5012_f000)], |_| Box::new(Iox::of_baosec())),
        emulated("udc", &[baochip::UDC], |_| Box::new(Udc::new(USB_SWITCH))),
        always_on(emulated("ao_sysctrl", &[page(0x4006_0000)], |_| Box::<AoSysctrl>::default())),
        always_on(emulated("dkpc", &[page(0x4006_4000)], |_| Box::<Dkpc>::default())),
    ]
}

fn presets(start: &Start) -> Vec<Preset> {
    let mut presets = baochip::presets::presets(start);
    presets.push(Preset {
        what: "the board's type is Baosec",
        is_renewed: false,
        writes: vec![(BOARD_TYPE, BAOSEC.to_le_bytes().to_vec())],
    });
    if start.stage > Stage::Boot1 {
        presets.push(Preset {
            what: "the swap key is erased, as boot1 leaves it in developer mode",
            is_renewed: false,
            writes: vec![(SWAP_KEY, vec![ERASED; LINE as usize])],
        });
    }
    presets
}

/// The chips of both the Baosec and the badge.
fn i2c_chips() -> Vec<ChipType> {
    vec![
        // The badge's LIS2DH12 accelerometer.
        ChipType { address: 0x19, identity: vec![(0x0f, 0x33)], number_mask: 0x7f },
        // The Baosec's AXP2101 power chip.
        ChipType { address: 0x34, identity: Vec::new(), number_mask: 0xff },
        // The GC2145 camera.
        ChipType { address: 0x3c, identity: vec![(0xf0, 0x21), (0xf1, 0x45)], number_mask: 0xff },
    ]
}
