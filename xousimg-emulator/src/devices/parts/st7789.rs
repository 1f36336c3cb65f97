//! A colour LCD: an ST7789 on SPI, behind an IPS panel. It does not scroll, and cannot be read.

use serde::{Deserialize, Serialize};

use super::on_spi;
use super::settings::PartSettings;
use crate::host_ports::{Colour, ExternalAction, Picture, Pin};
use crate::pins::{Levels, Part, SpiChip};

/// The size of the chip's memory, in pixels. A panel may show only part of it.
const SIZE: [usize; 2] = [240, 320];

const RESET: u8 = 0x01;
const SET_COLUMNS: u8 = 0x2a;
const SET_ROWS: u8 = 0x2b;
const WRITE: u8 = 0x2c;
const SET_ORIENTATION: u8 = 0x36;
const SET_FORMAT: u8 = 0x3a;
const WRITE_MORE: u8 = 0x3c;

// In the orientation.
const REVERSES_ROWS: u8 = 0x80;
const REVERSES_COLUMNS: u8 = 0x40;
const SWAPS_AXES: u8 = 0x20;
const IS_BGR: u8 = 0x08;

#[derive(Clone, Serialize, Deserialize)]
struct St7789 {
    /// While this pin is low, a byte is a command.
    data_pin: Pin,
    /// The panel's size, and where in the memory its top left corner is.
    size: [usize; 2],
    corner: [usize; 2],
    ram: Vec<Colour>,
    state: ControllerState,
}

/// All that a reset clears.
#[derive(Clone, Default, Serialize, Deserialize)]
struct ControllerState {
    command: u8,
    /// The bytes since the command, or since the last whole pixel.
    bytes: Vec<u8>,
    /// The first and last column, then the first and last row. `None` is all.
    window: [Option<[usize; 2]>; 2],
    cursor: [usize; 2],
    orientation: u8,
    has_16_bits: bool,
    is_awake: bool,
    is_on: bool,
    is_inverted: bool,
}

pub fn make(settings: &mut PartSettings) -> Result<Box<dyn Part>, String> {
    let data_pin = settings.pin("dc", None)?;
    let width = settings.number("width", 1..=SIZE[0])?.unwrap_or(240);
    let height = settings.number("height", 1..=SIZE[1])?.unwrap_or(240);
    let x = settings.number("x", 0..=SIZE[0] - width)?.unwrap_or(0);
    let y = settings.number("y", 0..=SIZE[1] - height)?.unwrap_or(0);
    let (ram, state) = (vec![Colour::BLACK; SIZE[0] * SIZE[1]], ControllerState::default());
    on_spi::wire(settings, St7789 { data_pin, size: [width, height], corner: [x, y], ram, state })
}

impl ControllerState {
    /// The first and last column for `axis` 0, or the first and last row for `axis` 1.
    fn limits(&self, axis: usize) -> [usize; 2] {
        let len = SIZE[axis ^ usize::from(self.orientation & SWAPS_AXES != 0)];
        self.window[axis].unwrap_or([0, len - 1])
    }

    /// Returns the index in memory of the next pixel, unless that is beyond the memory.
    fn advance(&mut self) -> Option<usize> {
        let [column, row] = self.cursor;
        for axis in 0..2 {
            let [first, last] = self.limits(axis);
            self.cursor[axis] =
                if self.cursor[axis] >= last { first } else { self.cursor[axis] + 1 };
            if self.cursor[axis] != first {
                break;
            }
        }
        let [x, y] = if self.orientation & SWAPS_AXES != 0 { [row, column] } else { [column, row] };
        let flip = |cursor: usize, len: usize, bit: u8| {
            let from_end = (len - 1).checked_sub(cursor)?;
            Some(if self.orientation & bit != 0 { from_end } else { cursor })
        };
        Some(flip(y, SIZE[1], REVERSES_ROWS)? * SIZE[0] + flip(x, SIZE[0], REVERSES_COLUMNS)?)
    }

    fn execute(&mut self, command: u8) {
        self.bytes.clear();
        self.command = command;
        match command {
            RESET => *self = ControllerState::default(),
            0x10 | 0x11 => self.is_awake = command & 1 != 0,
            0x20 | 0x21 => self.is_inverted = command & 1 != 0,
            0x28 | 0x29 => self.is_on = command & 1 != 0,
            WRITE => self.cursor = [0, 1].map(|axis| self.limits(axis)[0]),
            _ => {}
        }
    }

    /// Returns a pixel once `byte` has completed one.
    fn take(&mut self, byte: u8) -> Option<[u8; 3]> {
        self.bytes.push(byte);
        let mut pixel = None;
        match (self.command, &self.bytes[..]) {
            (WRITE | WRITE_MORE, &[high, low]) if self.has_16_bits => {
                let (red, green, blue) = (high & 0xf8, (high << 5 | low >> 3) & 0xfc, low << 3);
                pixel = Some([red | red >> 5, green | green >> 6, blue | blue >> 5]);
            }
            (WRITE | WRITE_MORE, &[red, green, blue]) => {
                pixel = Some([red, green, blue].map(|it| it & 0xfc | it >> 6));
            }
            (SET_COLUMNS | SET_ROWS, &[a, b, c, d]) => {
                let limits = [[a, b], [c, d]].map(|it| usize::from(u16::from_be_bytes(it)));
                self.window[usize::from(self.command - SET_COLUMNS)] = Some(limits);
            }
            (WRITE | WRITE_MORE | SET_COLUMNS | SET_ROWS, _) => return None,
            (SET_ORIENTATION, _) => self.orientation = byte,
            (SET_FORMAT, _) => self.has_16_bits = byte & 7 == 5,
            _ => {}
        }
        self.bytes.clear();
        pixel
    }
}

impl SpiChip for St7789 {
    fn write(&mut self, byte: u8, levels: &Levels) {
        if !levels.is_high(self.data_pin) {
            self.state.execute(byte);
        } else if let Some(mut pixel) = self.state.take(byte)
            && let Some(index) = self.state.advance()
        {
            if self.state.orientation & IS_BGR != 0 {
                pixel.reverse();
            }
            self.ram[index] = Colour(pixel);
        }
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::PowerCut = action {
            self.ram.fill(Colour::BLACK);
            self.state = ControllerState::default();
        }
    }

    /// An IPS panel shows true colours only while the chip inverts them.
    fn picture(&self) -> Option<Picture> {
        let ([width, height], [left, top]) = (self.size, self.corner);
        Some(Picture::from_fn(width, height, |x, y| {
            match self.ram[(top + y) * SIZE[0] + left + x] {
                _ if !self.state.is_awake || !self.state.is_on => Colour::BLACK,
                colour if self.state.is_inverted => colour,
                colour => Colour(colour.0.map(|part| !part)),
            }
        }))
    }
}
