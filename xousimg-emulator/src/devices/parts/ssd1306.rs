//! The usual OLED module: an SSD1306 on I2C, 128 pixels wide. It does not scroll or dim.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::on_i2c;
use super::settings::PartSettings;
use crate::host_ports::{ExternalAction, Picture};
use crate::pins::{I2cChip, Part};

const WIDTH: usize = 128;
const PAGES: usize = 8;
const ROWS: usize = 8 * PAGES;

// In a control byte, which starts each transfer.
const IS_FOR_ONE_BYTE: u8 = 0x80;
const IS_FOR_PIXELS: u8 = 0x40;
// The ways in which a byte of pixels moves the cursor.
const HORIZONTAL: u8 = 0;
const VERTICAL: u8 = 1;
const WITHIN_PAGE: u8 = 2;

#[derive(Clone, Serialize, Deserialize)]
struct Ssd1306 {
    address: u8,
    height: usize,
    /// By page, then by column. A byte is eight rows, with the top one in its lowest bit.
    ram: Vec<u8>,
    /// `None` if the next byte is a control byte.
    control: Option<u8>,
    /// A command that awaits more of its bytes.
    command: Vec<u8>,
    addressing: u8,
    column: usize,
    page: usize,
    columns: RangeInclusive<usize>,
    pages: RangeInclusive<usize>,
    first_row: usize,
    row_offset: usize,
    has_charge_pump: bool,
    is_on: bool,
    is_all_lit: bool,
    is_inverted: bool,
    /// A module's glass is upright only with both of these reversed.
    reverses_columns: bool,
    reverses_rows: bool,
}

pub fn make(settings: &mut PartSettings) -> Result<Box<dyn Part>, String> {
    let height = settings.number("height", 16..=ROWS)?.unwrap_or(ROWS);
    on_i2c::wire(settings, 0x3c, |address| at_power_on(address, height))
}

fn at_power_on(address: u8, height: usize) -> Ssd1306 {
    Ssd1306 {
        address,
        height,
        ram: vec![0; WIDTH * PAGES],
        control: None,
        command: Vec::new(),
        addressing: WITHIN_PAGE,
        column: 0,
        page: 0,
        columns: 0..=WIDTH - 1,
        pages: 0..=PAGES - 1,
        first_row: 0,
        row_offset: 0,
        has_charge_pump: false,
        is_on: false,
        is_all_lit: false,
        is_inverted: false,
        reverses_columns: false,
        reverses_rows: false,
    }
}

fn argument_count(command: u8) -> usize {
    match command {
        0x20 | 0x81 | 0x8d | 0xa8 | 0xd3 | 0xd5 | 0xd9 | 0xda | 0xdb => 1,
        0x21 | 0x22 | 0xa3 => 2,
        0x29 | 0x2a => 5,
        0x26 | 0x27 => 6,
        _ => 0,
    }
}

/// Returns whether `cursor` has wrapped round.
fn step(cursor: &mut usize, range: &RangeInclusive<usize>) -> bool {
    let wraps = *cursor >= *range.end();
    *cursor = if wraps { *range.start() } else { *cursor + 1 };
    wraps
}

impl Ssd1306 {
    fn draw(&mut self, pixels: u8) {
        self.ram[self.page * WIDTH + self.column] = pixels;
        match self.addressing {
            HORIZONTAL => {
                _ = step(&mut self.column, &self.columns) && step(&mut self.page, &self.pages)
            }
            VERTICAL => {
                _ = step(&mut self.page, &self.pages) && step(&mut self.column, &self.columns)
            }
            _ => _ = step(&mut self.column, &self.columns),
        }
    }

    fn execute(&mut self, byte: u8) {
        self.command.push(byte);
        if self.command.len() <= argument_count(self.command[0]) {
            return;
        }
        let (value, is_set) = (usize::from(byte), byte & 1 != 0);
        match std::mem::take(&mut self.command)[..] {
            [0x00..=0x0f] => self.column = self.column & 0x70 | value,
            [0x10..=0x17] => self.column = self.column & 0x0f | (value % 8) << 4,
            [0x20, _] => self.addressing = byte & 3,
            [0x21, first, _] => {
                self.column = usize::from(first) % WIDTH;
                self.columns = self.column..=value % WIDTH;
            }
            [0x22, first, _] => {
                self.page = usize::from(first) % PAGES;
                self.pages = self.page..=value % PAGES;
            }
            [0x40..=0x7f] => self.first_row = value % ROWS,
            [0x8d, _] => self.has_charge_pump = byte & 4 != 0,
            [0xa0 | 0xa1] => self.reverses_columns = is_set,
            [0xa4 | 0xa5] => self.is_all_lit = is_set,
            [0xa6 | 0xa7] => self.is_inverted = is_set,
            [0xae | 0xaf] => self.is_on = is_set,
            [0xb0..=0xb7] => self.page = value % PAGES,
            [0xc0..=0xcf] => self.reverses_rows = byte & 8 != 0,
            [0xd3, _] => self.row_offset = value % ROWS,
            _ => {}
        }
    }

    fn is_lit(&self, x: usize, y: usize) -> bool {
        let column = if self.reverses_columns { x } else { WIDTH - 1 - x };
        let row = if self.reverses_rows { y } else { self.height - 1 - y };
        let row = (row + self.first_row + self.row_offset) % ROWS;
        let is_set = self.ram[row / 8 * WIDTH + column] >> (row % 8) & 1 != 0;
        self.is_on && self.has_charge_pump && (self.is_all_lit || is_set != self.is_inverted)
    }
}

impl I2cChip for Ssd1306 {
    fn address(&self) -> u8 {
        self.address
    }

    fn start(&mut self) {
        self.control = None;
    }

    fn write(&mut self, byte: u8) {
        let Some(control) = self.control else { return self.control = Some(byte) };
        if control & IS_FOR_PIXELS != 0 {
            self.draw(byte)
        } else {
            self.execute(byte)
        }
        self.control = Some(control).filter(|control| control & IS_FOR_ONE_BYTE == 0);
    }

    /// Returns the status byte.
    fn read(&mut self) -> u8 {
        u8::from(!self.is_on) << 6
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::PowerCut = action {
            *self = at_power_on(self.address, self.height);
        }
    }

    fn picture(&self) -> Option<Picture> {
        Some(Picture::from_lit(WIDTH, self.height, |x, y| self.is_lit(x, y)))
    }
}
