//! The Baochip-1x, with nothing attached. Names and addresses are those of `utralib` 0.1.27.

pub mod presets;

use super::{Board, absent, emulated, on_pins, stub};
use crate::address::Window;
use crate::bus::{Peripheral, UnmappedRead};
use crate::cpu::{AesEncoding, CpuModel};
use crate::devices::baochip::always_on::{self, AlwaysOn};
use crate::devices::baochip::bio::{self, Bio};
use crate::devices::baochip::combohash::Combohash;
use crate::devices::baochip::coreuser::COREUSER;
use crate::devices::baochip::d11ctime::D11ctime;
use crate::devices::baochip::duart::Duart;
use crate::devices::baochip::iox::Iox;
use crate::devices::baochip::irq_arrays::{self, IrqArrays};
use crate::devices::baochip::pwm::Pwm;
use crate::devices::baochip::rram::{RRAM, RramController};
use crate::devices::baochip::sysctrl::Sysctrl;
use crate::devices::baochip::trng::Trng;
use crate::devices::baochip::udc::{self, Udc, UsbSwitch};
use crate::devices::baochip::udma::adc::UdmaAdc;
use crate::devices::baochip::udma::camera::UdmaCamera;
use crate::devices::baochip::udma::control::UdmaControl;
use crate::devices::baochip::udma::i2c::UdmaI2c;
use crate::devices::baochip::udma::spi_pins::SpiPins;
use crate::devices::baochip::udma::spim::UdmaSpim;
use crate::devices::baochip::udma::uart::{self, UdmaUart};
use crate::devices::inert::{ReadBack, Zeros};
use crate::devices::parts::prog_button::{self, ProgButton};
use crate::devices::parts::wire::Wire;
use crate::devices::ticktimer::Ticktimer;
use crate::devices::timer0::{Timer0, Timer0Wiring};
use crate::devices::watchdog::Watchdog;
use crate::host_ports::{Button, Pin, PinSet};
use crate::memory::{Bank, Technology};
use crate::pins::NamedPart;

const HERTZ: u64 = 350_000_000;
const TIMER0: Timer0Wiring =
    Timer0Wiring { hertz: HERTZ, line: 30, latch: Some(0x0c), pending: 0x18, enable: 0x1c };
const ALWAYS_ON: Window = Window::new(0x4006_0000, 0x1_0000);
const SUSRES: Window = Window::page(0xe000_1000);
pub const UDC: Window = Window::new(0x5020_0000, 0x1_0000);
const USB_SWITCH: UsbSwitch = UsbSwitch { pin: prog_button::PIN, key: Some(Button::Prog) };

// Registers that always read the same.
/// No transfer is ever under way: both channels' registers read 0, as does the status after them.
const IDLE_CHANNELS: [(u32, u32); 7] =
    [(0, 0), (4, 0), (8, 0), (0x10, 0), (0x14, 0), (0x18, 0), (0x20, 0)];
/// The mesh sensor sees no attack.
const MESH_IS_WHOLE: [(u32, u32); 8] =
    [(0x20, 0), (0x24, 0), (0x28, 0), (0x2c, 0), (0x30, 0), (0x34, 0), (0x38, 0), (0x3c, 0)];

/// The UDMA's units that are absent.
const IDLE_UNITS: [(&str, u32); 6] = [
    ("udma_sdio", 0x5010_d000),
    ("udma_i2s", 0x5010_e000),
    ("udma_filter", 0x5011_0000),
    ("udma_scif", 0x5011_1000),
    ("udma_spis_0", 0x5011_2000),
    ("udma_spis_1", 0x5011_3000),
];

/// The other absent devices, whose registers read back what was written.
const ABSENT: [(&str, Window); 23] = [
    ("qfc", Window::page(0x4001_0000)),
    ("pl230", Window::page(0x4001_1000)),
    ("mdma", Window::page(0x4001_2000)),
    ("mbox_apb", Window::page(0x4001_3000)),
    ("coresub_sramtrm", Window::page(0x4001_4000)),
    ("sce_glbsfr", Window::page(0x4002_8000)),
    // With the gap after it, which boot code clears when it wipes memory.
    ("scedma", Window::new(0x4002_9000, 0x2000)),
    ("pke", Window::page(0x4002_c000)),
    ("aes", Window::page(0x4002_d000)),
    ("alu", Window::page(0x4002_f000)),
    ("timer_intf", Window::page(0x4004_3000)),
    ("evc", Window::page(0x4004_4000)),
    ("rbist_wrp", Window::page(0x4004_5000)),
    ("sensorc", Window::page(0x4005_3000)),
    ("gluechain", Window::page(0x4005_4000)),
    ("null", Window::new(0x5004_0000, 0x1_0000)),
    ("sddc", Window::page(0x5012_1000)),
    ("apb_thru", Window::page(0x5012_2000)),
    ("sddc_dat", Window::new(0x5014_0000, 0x1_0000)),
    ("csrtest", Window::page(0xe000_3000)),
    ("mailbox", Window::page(0xe001_8000)),
    ("mb_client", Window::page(0xe001_9000)),
    ("resetvalue", Window::page(0xe001_a000)),
];

/// The Dabao adds only a button, and has the ADC's first input on the header's PC9.
pub fn dabao() -> Board {
    let bank = |name, window, technology| Bank { name, window, technology };
    Board {
        name: "dabao",
        instructions_per_second: HERTZ,
        banks: vec![
            bank("sram", Window::new(0x6100_0000, 2 << 20), Technology::Ram),
            bank("reram", RRAM, Technology::Rram),
            bank("ifram0", Window::new(0x5000_0000, 128 << 10), Technology::Ram),
            bank("ifram1", Window::new(0x5002_0000, 128 << 10), Technology::Ram),
            bank("seg_lkey", Window::new(0x4002_0000, 12 << 10), Technology::Ram),
            bank("aoram", Window::new(0x5030_0000, 16 << 10), Technology::Ram),
            bank("ifr", Window::page(0x6040_0000), Technology::Rram),
        ],
        peripherals: peripherals(),
        console_drops_input: true,
        enter_key: b'\r',
        buttons: &[Button::Prog],
        free_pins: PinSet::in_port(1, 0x183e) | PinSet::in_port(2, 0x1f8f),
        has_sensors: false,
        parts: |_| {
            let to_adc = Wire([Pin::new('A', 4), Pin::new('C', 9)]);
            vec![
                NamedPart::new("PROG button", ProgButton::default()),
                NamedPart::new("wire", to_adc),
            ]
        },
        cpu: CpuModel { aes: AesEncoding::Zkn, trap_vector: RRAM.start.0 },
        unmapped: UnmappedRead::BusError,
        console_line: uart::LINE,
        time_slice_line: TIMER0.line,
        keypad_line: None,
        usb_line: Some(udc::LINE),
        loader_argument: 0x6009_fd00,
        // Where boot1 v0.10.0-61 has it.
        loader_stack: 0x611f_c67c,
        presets: presets::presets,
    }
}

fn peripherals() -> Vec<Peripheral> {
    let page = Window::page;
    let arrays = Window::new(0xe000_4000, irq_arrays::LEN);
    let mut list = vec![
        emulated("udma_uart_2", &[page(0x5010_3000)], |_| Box::new(UdmaUart::console())),
        emulated("irqarray0", &[arrays], |_| Box::<IrqArrays>::default()),
        emulated("duart", &[page(0x4004_2000)], |_| Box::new(Duart)),
        emulated("ticktimer", &[page(0xe001_b000), SUSRES], |start| {
            Box::new(Ticktimer::new(HERTZ, 20, start))
        }),
        emulated("timer0", &[page(0xe001_c000)], |start| Box::new(Timer0::new(TIMER0, start))),
        emulated("d11ctime", &[page(0xe000_0000)], |_| Box::new(D11ctime::new(HERTZ))),
        emulated("trng", &[page(0x4002_e000)], |start| Box::new(Trng::new(start.seed))),
        emulated("combohash", &[page(0x4002_b000)], |_| Box::<Combohash>::default()),
        emulated("rrc", &[page(0x4000_0000), RRAM, COREUSER], |_| Box::<RramController>::default()),
        on_pins("sysctrl", &[page(0x4004_0000)], |_| Box::<Sysctrl>::default()),
        emulated("aobureg", &[page(0x4006_5000)], |_| Box::new(ReadBack::new(&[]))),
        emulated("udc", &[UDC], |_| Box::new(Udc::new(USB_SWITCH))),
        on_pins("iox", &[page(0x5012_f000)], |_| Box::<Iox>::default()),
        on_pins("bio_bdma", &[bio::WINDOW], |_| Box::<Bio>::default()),
        on_pins("pwm", &[page(0x5012_0000)], |_| Box::<Pwm>::default()),
        emulated("ao_sysctrl", &always_on::WINDOWS, |_| Box::<AlwaysOn>::default()),
        emulated("wdg_intf", &[page(0x4004_1000)], |_| Box::<Watchdog>::default()),
        emulated("udma_ctrl", &[page(0x5010_0000)], |_| Box::<UdmaControl>::default()),
        on_pins("udma_uart_0", &[page(0x5010_1000)], |_| Box::new(UdmaUart::on_pins(0))),
        on_pins("udma_uart_1", &[page(0x5010_2000)], |_| Box::new(UdmaUart::on_pins(1))),
        on_pins("udma_uart_3", &[page(0x5010_4000)], |_| Box::new(UdmaUart::on_pins(3))),
        on_pins("udma_spim_0", &[page(0x5010_5000)], |_| Box::new(UdmaSpim::new(SpiPins::new(0)))),
        on_pins("udma_spim_1", &[page(0x5010_6000)], |_| Box::new(UdmaSpim::new(SpiPins::new(1)))),
        on_pins("udma_spim_2", &[page(0x5010_7000)], |_| Box::new(UdmaSpim::new(SpiPins::new(2)))),
        on_pins("udma_spim_3", &[page(0x5010_8000)], |_| Box::new(UdmaSpim::new(SpiPins::new(3)))),
        on_pins("udma_i2c_0", &[page(0x5010_9000)], |_| Box::new(UdmaI2c::new(0))),
        on_pins("udma_i2c_1", &[page(0x5010_a000)], |_| Box::new(UdmaI2c::new(1))),
        on_pins("udma_i2c_2", &[page(0x5010_b000)], |_| Box::new(UdmaI2c::new(2))),
        on_pins("udma_i2c_3", &[page(0x5010_c000)], |_| Box::new(UdmaI2c::new(3))),
        emulated("udma_camera", &[page(0x5010_f000)], |_| Box::<UdmaCamera>::default()),
        on_pins("udma_adc", &[page(0x5011_4000)], |_| Box::<UdmaAdc>::default()),
        stub("mesh", page(0x4005_2000), |_| Box::new(ReadBack::new(&MESH_IS_WHOLE))),
        absent("xip", Window::new(0x7000_0000, 64 << 20), |_| Box::new(Zeros)),
    ];
    list.extend(IDLE_UNITS.map(|(name, start)| {
        absent(name, page(start), |_| Box::new(ReadBack::new(&IDLE_CHANNELS)))
    }));
    list.extend(
        ABSENT.map(|(name, window)| absent(name, window, |_| Box::new(ReadBack::new(&[])))),
    );
    for peripheral in &mut list {
        peripheral.is_always_on = ALWAYS_ON.offset_of(peripheral.windows[0].start).is_some();
    }
    list
}
