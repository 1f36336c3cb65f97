//! The badge's accelerometer. It measures gravity, and interrupts as the board is turned. It has no
//! FIFO, and finds no taps.

use serde::{Deserialize, Serialize};

use crate::devices::parts::i2c_memory::I2cMemory;
use crate::host_ports::{ExternalAction, Orientation, Pin, PinSet};
use crate::pins::{I2cChip, PinDrive};

const ADDRESS: u8 = 0x19;
/// INT1 reaches this pin through a transistor, which pulls the pin low.
const INTERRUPT_PIN: Pin = Pin::new('C', 15);

const IDENTITY: usize = 0x0f;
/// The top four bits are the sample rate. At 0 the chip is off.
const RATE: usize = 0x20;
/// A bit for each generator that ignores gravity.
const HIGH_PASS: usize = 0x21;
const TO_INT1: usize = 0x22;
const SCALE: usize = 0x23;
const POLARITY: usize = 0x25;
const STATUS: usize = 0x27;
const FIRST_SAMPLE: usize = 0x28;
/// Each of the two generators has four registers from here: its mode and directions, what has
/// happened, a threshold and a duration.
const GENERATORS: usize = 0x30;

// In a generator's first register.
const NEEDS_ALL: u8 = 0x80;
const FINDS_FACES: u8 = 0x40;
const DIRECTIONS: u8 = 0x3f;
/// In a generator's second register.
const IS_ACTIVE: u8 = 0x40;
/// In `POLARITY`.
const IS_ACTIVE_LOW: u8 = 2;
/// In a register's number.
const ADVANCES: u8 = 0x80;

#[derive(Clone, Serialize, Deserialize)]
pub struct Lis2dh12 {
    registers: I2cMemory,
    advances: bool,
    orientation: Orientation,
    /// Each generator's findings from the last turn of the board, until software reads them.
    movements: [u8; 2],
}

impl Default for Lis2dh12 {
    fn default() -> Lis2dh12 {
        let (registers, orientation) = (I2cMemory::new(ADDRESS), Orientation::default());
        Lis2dh12 { registers, advances: false, orientation, movements: [0; 2] }
    }
}

/// The axis that points up or down, and whether it points up.
fn vertical(orientation: Orientation) -> (usize, bool) {
    match orientation {
        Orientation::Upright => (0, true),
        Orientation::UpsideDown => (0, false),
        Orientation::Left => (1, true),
        Orientation::Right => (1, false),
        Orientation::Flat => (2, true),
        Orientation::FaceDown => (2, false),
    }
}

impl Lis2dh12 {
    fn get(&self, register: usize) -> u8 {
        self.registers.bytes[register]
    }

    fn is_on(&self) -> bool {
        self.get(RATE) >> 4 != 0
    }

    fn sample(&self, axis: usize) -> i16 {
        let gravity = [16_000, 8000, 4000, 1328][usize::from(self.get(SCALE) >> 4 & 3)];
        match vertical(self.orientation) {
            (vertical, is_up) if vertical == axis && self.is_on() => {
                gravity * if is_up { 1 } else { -1 }
            }
            _ => 0,
        }
    }

    /// The directions that the generator at `index` finds now, if they make the generator active.
    fn findings(&self, index: usize) -> Option<u8> {
        let (mode, (axis, is_up)) = (self.get(GENERATORS + 4 * index), vertical(self.orientation));
        // Each axis has a bit for "low" and one for "high". Only faces tell up from down.
        let found = match mode & FINDS_FACES {
            0 => 0b01_0101 ^ 3 << (2 * axis),
            _ => 1 << (2 * axis + usize::from(is_up)),
        };
        let (wanted, needs_all) = (mode & DIRECTIONS, mode & !DIRECTIONS == NEEDS_ALL);
        let is_active = found & wanted != 0 && (!needs_all || found & wanted == wanted);
        (is_active && self.is_on()).then_some(IS_ACTIVE | found)
    }

    /// Whether the generator at `index` is active only after a turn, and not in a position.
    fn finds_movement(&self, index: usize) -> bool {
        self.get(GENERATORS + 4 * index) & !DIRECTIONS == FINDS_FACES
            || self.get(HIGH_PASS) & 1 << index != 0
    }

    fn source(&self, index: usize) -> u8 {
        if self.finds_movement(index) {
            self.movements[index]
        } else {
            self.findings(index).unwrap_or(0)
        }
    }

    /// The number of the register that the next byte is for.
    fn next_register(&mut self) -> usize {
        let number = self.registers.pointer;
        self.registers.pointer = number.wrapping_add(self.advances.into()) & !ADVANCES;
        number.into()
    }
}

impl I2cChip for Lis2dh12 {
    fn address(&self) -> u8 {
        ADDRESS
    }

    fn start(&mut self) {
        self.registers.start();
    }

    fn write(&mut self, byte: u8) {
        if self.registers.expects_pointer {
            self.advances = byte & ADVANCES != 0;
            self.registers.write(byte & !ADVANCES);
        } else {
            let number = self.next_register();
            self.registers.bytes[number] = byte;
        }
    }

    fn read(&mut self) -> u8 {
        match self.next_register() {
            IDENTITY => 0x33,
            STATUS => 0x0f * u8::from(self.is_on()),
            number @ FIRST_SAMPLE..=0x2d => {
                self.sample((number - FIRST_SAMPLE) / 2).to_le_bytes()[number % 2]
            }
            number @ (0x31 | 0x35) => {
                let index = (number - GENERATORS) / 4;
                let source = self.source(index);
                self.movements[index] = 0;
                source
            }
            number => self.get(number),
        }
    }

    fn drive(&self) -> PinDrive {
        let is_routed = |index: usize| self.get(TO_INT1) & 0x40 >> index != 0;
        let is_active = (0..2).any(|index| is_routed(index) && self.source(index) != 0);
        let pin = PinSet::from(INTERRUPT_PIN).only_if(self.is_on());
        let pull_down = pin.only_if(is_active == (self.get(POLARITY) & IS_ACTIVE_LOW == 0));
        PinDrive { pull_up: pin, pull_down, ..PinDrive::default() }
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::PowerCut = action {
            *self = Lis2dh12 { orientation: self.orientation, ..Lis2dh12::default() };
        }
        if let ExternalAction::Tilt(orientation) = *action
            && std::mem::replace(&mut self.orientation, orientation) != orientation
        {
            self.movements =
                [0, 1].map(|index| self.findings(index).unwrap_or(self.movements[index]));
        }
    }
}
