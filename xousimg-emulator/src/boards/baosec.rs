//! The Baosec, and the DEF CON 34 badge: a Baochip with serial memories, a screen and keys.

use super::baochip::presets::{
    CONSOLE_CLOCK, CONSOLE_PINS, ERASED, PB8_FUNCTIONS, PINS, UDMA, registers,
};
use super::{Board, baochip, emulated, on_pins};
use crate::address::Window;
use crate::bus::Peripheral;
use crate::devices::baochip::always_on;
use crate::devices::baochip::rram::{COUNTERS, LINE, SLOTS};
use crate::devices::baochip::udc::{Udc, UsbSwitch};
use crate::devices::baochip::udma::i2c::UdmaI2c;
use crate::devices::baochip::udma::spim::{SolderedBus, UdmaSpim};
use crate::devices::baosec::avalanche::Avalanche;
use crate::devices::baosec::gc2145::Gc2145;
use crate::devices::baosec::key_matrix::KeyMatrix;
use crate::devices::baosec::lis2dh12::Lis2dh12;
use crate::devices::baosec::psram::Psram;
use crate::devices::baosec::serial_memory::SerialMemory;
use crate::devices::baosec::sh1107::Sh1107;
use crate::devices::baosec::spi_flash::{FLASH, SpiFlash};
use crate::devices::baosec::supply::Supply;
use crate::devices::parts::i2c_memory::I2cMemory;
use crate::devices::parts::on_i2c::{OnI2c, USUAL_PINS};
use crate::devices::parts::ws2812::Ws2812;
use crate::host_ports::{Button, Pin};
use crate::memory::{Bank, Technology};
use crate::pins::NamedPart;
use crate::start::{Preset, Stage, Start};

/// The address of the one-way counter that holds a Baochip's board type.
pub const BOARD_TYPE: u32 = COUNTERS.start.0 + 81 * LINE;
const BAOSEC: u32 = 1;
const SWAP_KEY: u32 = SLOTS.start.0 + 259 * LINE;
const USB_SWITCH: UsbSwitch = UsbSwitch { pin: Pin::new('F', 5), key: None };

/// On the badge's add-on connector. The connector's other pin, PC15, is also the accelerometer's.
const FREE_PINS: [Pin; 3] = [Pin::new('C', 5), Pin::new('C', 6), Pin::new('C', 14)];
const LED_PIN: Pin = Pin::new('B', 15);
/// The AXP2101, which here only keeps what is written.
const POWER_CHIP: u8 = 0x34;
/// PB11 and PB12 have their first alternate function.
const I2C_PINS: u32 = 0x140;
/// PC4 is high, and an output.
const SCREEN_POWER: [(u32, u32); 2] = [(0x138, 1 << 4), (0x150, 1 << 4)];
const I2C_CLOCK: u32 = 1 << 8;

pub fn board() -> Board {
    use Button::{Center, Down, Left, Right, Select, Up};
    let mut board = baochip::dabao();
    board.banks.push(Bank { name: "xip", window: FLASH, technology: Technology::SerialFlash });
    let mut peripherals = own_peripherals();
    for peripheral in board.peripherals {
        if peripherals.iter().all(|own| own.name != peripheral.name) {
            peripherals.push(peripheral);
        }
    }
    Board {
        name: "baosec",
        peripherals,
        buttons: &[Up, Down, Left, Right, Select, Center],
        free_pins: FREE_PINS.into_iter().collect(),
        has_sensors: true,
        parts,
        keypad_line: Some(always_on::INTERRUPT.line),
        presets,
        ..board
    }
}

fn own_peripherals() -> Vec<Peripheral> {
    let page = Window::page;
    vec![
        emulated("udma_spim_1", &[page(0x5010_6000)], |_| {
            let flash = SerialMemory::Flash(SpiFlash::default());
            Box::new(UdmaSpim::new(SolderedBus::new(vec![
                flash,
                SerialMemory::Ram(Psram::default()),
            ])))
        }),
        emulated("udma_spim_2", &[page(0x5010_7000)], |_| {
            Box::new(UdmaSpim::new(SolderedBus::new(vec![Sh1107::new()])))
        }),
        on_pins("udma_i2c_0", &[page(0x5010_9000)], |_| Box::new(UdmaI2c::instant(0))),
        emulated("udc", &[baochip::UDC], |_| Box::new(Udc::new(USB_SWITCH))),
    ]
}

/// The parts of both the Baosec and the badge. Each is idle until software sets it up.
fn parts(start: &Start) -> Vec<NamedPart> {
    vec![
        NamedPart::new("keys", KeyMatrix::default()),
        NamedPart::new("supply", Supply::default()),
        NamedPart::new("camera", OnI2c::new(USUAL_PINS, Gc2145::default())),
        NamedPart::new("power chip", OnI2c::new(USUAL_PINS, I2cMemory::new(POWER_CHIP))),
        NamedPart::new("noise source", Avalanche::new(start.seed)),
        NamedPart::new("accelerometer", OnI2c::new(USUAL_PINS, Lis2dh12::default())),
        NamedPart::new("LEDs", Ws2812::new(LED_PIN, None)),
    ]
}

fn presets(start: &Start) -> Vec<Preset> {
    let mut presets = baochip::presets::presets(start);
    presets.push(Preset {
        description: "the board's type is Baosec",
        repeats_on_reset: false,
        writes: vec![(BOARD_TYPE, BAOSEC.to_le_bytes().to_vec())],
    });
    if start.stage > Stage::Boot1 {
        presets.push(Preset {
            description: "the swap key is erased, as boot1 leaves it in developer mode",
            repeats_on_reset: false,
            writes: vec![(SWAP_KEY, vec![ERASED; LINE as usize])],
        });
        presets.extend([
            registers(
                "PB11 and PB12 are I2C 0's pins",
                PINS,
                &[(PB8_FUNCTIONS, CONSOLE_PINS | I2C_PINS)],
            ),
            registers("the screen has power", PINS, &SCREEN_POWER),
            registers("I2C 0 has its clock", UDMA, &[(0, CONSOLE_CLOCK | I2C_CLOCK)]),
        ]);
    }
    presets
}
