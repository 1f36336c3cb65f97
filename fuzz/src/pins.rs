//! The target for the pins and their devices and parts. No action of software or a user may cause a
//! panic or a hang, and software must read the same values whether or not a probe watches.

use std::time::Duration;

use xousimg_emulator::{Button, Colour, Machine, Orientation, Picture, Pin, PinSet};

use super::access;

const IFRAM: u32 = 0x5000_0000;
const UDMA: u32 = 0x5010_0000;
const PWM: u32 = 0x5012_0000;
const BIO: u32 = 0x5012_4000;
const IOX: u32 = 0x5012_f000;
/// Where each device's registers start, and how many bytes they take.
const REGISTERS: [(u32, u32); 12] = [
    (IOX, 0x30),
    (IOX + 0x100, 0x110),
    (IOX + 0x100, 0x110),
    (BIO, 0x100),
    (BIO, 0x100),
    (PWM, 0x50),
    (PWM + 0x100, 0x50),
    // The watchdog, the clocks, the wake-up logic, the RTC and the keypad.
    (0x4004_1000, 0x20),
    (0x4004_0000, 0x60),
    (0x4006_0000, 0x60),
    (0x4006_1000, 0x20),
    (0x4006_4000, 0x30),
];
/// The pages of two UARTs, SPI 2, I2C 0, the camera and the ADC, counted from `UDMA`.
const UNITS: [u32; 6] = [1, 2, 7, 9, 15, 20];
const PARTS: [&str; 7] = [
    "led:PB1",
    "button:PB2",
    "touch:PB3",
    "ws2812:PB4",
    "wire:PA3,PA4",
    "wire:PB5,PB0",
    "i2c-memory",
];
const SCREENS: [&str; 2] = ["ssd1306", "st7789:dc=PC2"];
/// The addresses of `i2c-memory`, the screens, and a Baosec's own chips.
const I2C_ADDRESSES: [u32; 4] = [0x50, 0x3c, 0x19, 0x34];
/// `addi`, `add`, `sw`, `lw`, `beq` and `lui`.
const OPCODES: [u32; 8] = [0x13, 0x13, 0x33, 0x33, 0x2023, 0x2003, 0x63, 0x37];

struct MachinePair {
    watched: Machine,
    unwatched: Machine,
}

/// Takes every twelve bytes as one action of software or a user, on a board that the first byte
/// chooses. Returns whether any pin has changed.
pub fn pins(bytes: &[u8]) -> bool {
    let Some((&first, steps)) = bytes.split_first() else { return false };
    let mut pair = MachinePair::set_up(first);
    let (mut has_changed, mut latest) = (false, Duration::ZERO);
    for step in steps.as_chunks::<12>().0 {
        pair.take(step);
        for change in pair.watched.take_pin_changes() {
            assert!(change.time >= latest, "{change:?} is before {latest:?}");
            (has_changed, latest) = (true, change.time);
        }
        pair.both(|machine| drop(machine.take_events()));
        assert_eq!(pair.watched.uptime(), pair.unwatched.uptime());
    }
    assert!(pair.watched.picture() == pair.unwatched.picture());
    assert_eq!(pair.watched.lights(), pair.unwatched.lights());
    has_changed
}

impl MachinePair {
    fn set_up(choice: u8) -> MachinePair {
        let screen = SCREENS.get(usize::from(choice % 3));
        let mut machine = access::machine_for(if screen.is_some() { "dabao" } else { "baosec" });
        for part in PARTS.iter().chain(screen) {
            machine.add_part(&part.parse().unwrap()).unwrap();
        }
        let mut pair = MachinePair { watched: machine.clone(), unwatched: machine };
        // Every clock; UART 0; PWM on PB0, the BIO on PB2 to PB4, and I2C 0; SPI 2.
        let functions = [(IOX, 0x140), (IOX + 8, 0x153), (IOX + 12, 0x140), (IOX + 16, 0x8a)];
        for (address, value) in [(UDMA, !0), (PWM + 0x104, 15), (IOX + 0x200, 0x1c)] {
            pair.store(address, value);
        }
        functions.into_iter().for_each(|(address, value)| pair.store(address, value));
        pair.watched.watch_pins(PinSet::package());
        pair
    }

    fn take(&mut self, step: &[u8; 12]) {
        let [_, bits, more] =
            std::array::from_fn(|index| u32::from_le_bytes(step.as_chunks().0[index]));
        let (which, offset) = (usize::from(step[1]), 4 * u32::from(step[2]));
        let value = [bits, bits & more, bits % 32, bits & 0x1f_001f][usize::from(step[3] % 4)];
        let (start, len) = REGISTERS[which % REGISTERS.len()];
        let unit = UDMA + 0x1000 * UNITS[which % UNITS.len()];
        let pin = Pin::new('B', bits % 16);
        match step[0] % 32 {
            0..8 => self.store(start + offset % len, value),
            8..11 => self.load(start + offset % len),
            11 | 12 => self.store(unit + offset % 0x40, value),
            13 => self.load(unit + offset % 0x40),
            14 => self.load(IFRAM + offset),
            15..19 => self.store(IFRAM + offset % 0x40, command(bits, more)),
            19..22 => {
                let channel = unit + 0x10 * (bits % 3);
                self.store(channel, IFRAM + offset % 0x40);
                self.store(channel + 4, more % 64);
                self.store(channel + 8, 0x10 | u32::from(step[3] < 16));
            }
            22 | 23 => self.start_core(u32::from(step[1] % 4), bits, more),
            24 => self.both(|it| it.drive_pin(pin, Some(more % 4000).filter(|&it| it <= 3300))),
            25 => {
                let button = Button::ALL.get(which % 14).copied().unwrap_or(Button::On(pin));
                self.both(|machine| machine.set_button(button, more % 2 == 0));
            }
            26 => self.both(|machine| {
                machine.tilt(Orientation::NAMES[which % Orientation::NAMES.len()].0);
                let [width, height] = [bits, more].map(|it| 1 + it as usize % 9);
                machine
                    .show_to_camera(Picture::from_fn(width, height, |_, _| Colour([step[3]; 3])));
            }),
            _ => {
                // Long enough for the slow devices, unless that would take millions of steps.
                let is_long = step[3] < 32 && !self.watched.may_change(PinSet::package());
                let nanos = u64::from(bits % (1 << 15)) * if is_long { 9999 } else { 1 };
                self.both(|machine| machine.wait(Duration::from_nanos(nanos)));
            }
        }
    }

    /// Gives a core eight instructions, which two numbers choose, and then a jump back.
    fn start_core(&mut self, core: u32, mut bits: u32, more: u32) {
        let memory = BIO + 0x1000 * (1 + core);
        self.store(BIO, 0);
        for index in 0..8 {
            bits = bits.wrapping_mul(0x9e37_79b1).rotate_left(15) ^ more;
            let opcode = OPCODES[bits as usize % OPCODES.len()];
            // Most instructions keep to the registers, and to short branches.
            let fields = if bits >> 29 == 0 { !0x7f } else { 0x01ff_8f00 | bits << 4 & 0x80 };
            self.store(memory + 4 * index, bits & fields | opcode);
        }
        self.store(memory + 32, 0xfe1f_f06f);
        self.store(BIO, 0x111 << core | (more % 16));
    }

    fn both(&mut self, act: impl Fn(&mut Machine)) {
        [&mut self.watched, &mut self.unwatched].into_iter().for_each(act);
    }

    fn store(&mut self, address: u32, value: u32) {
        self.both(|machine| access::store(machine, address, value));
    }

    fn load(&mut self, address: u32) {
        let [watched, unwatched] =
            [&mut self.watched, &mut self.unwatched].map(|it| access::load(it, address));
        assert_eq!(watched, unwatched, "a probe has changed what {address:#x} reads as");
    }
}

/// A word for an SPI or I2C controller, usually a valid command.
fn command(bits: u32, more: u32) -> u32 {
    let (kind, address) = (bits & 0xf000_0000, I2C_ADDRESSES[more as usize % 4]);
    match more >> 29 {
        0 => bits,
        1 | 2 => 7 << 28 | address << 1 | (bits % 2),
        3 | 4 => kind | (bits % 256),
        _ => kind | 7 << 16 | (bits % 16),
    }
}
