//! The OLED's controller. Its panel is mounted so that each of its columns is a row of the picture.

use serde::{Deserialize, Serialize};

use crate::devices::Context;
use crate::devices::baochip::udma::spim::SolderedChip;
use crate::host_ports::{Level, Picture, Pin};
use crate::pins::Levels;

const SIDE: usize = 128;
const PAGES: usize = SIDE / 8;
/// While this pin is high, bytes are pixels and not commands.
const DATA_PIN: Pin = Pin::new('C', 2);
const POWER_PIN: Pin = Pin::new('C', 4);

const DISPLAY_OFFSET: u8 = 0xd3;
const START_COLUMN: u8 = 0xdc;

#[derive(Clone, Serialize, Deserialize)]
pub struct Sh1107 {
    /// By column, then by page.
    ram: Vec<[u8; PAGES]>,
    column: usize,
    page: usize,
    /// Whether a byte of pixels advances the page, and not the column.
    advances_page: bool,
    /// A command that awaits its second byte.
    unfinished: Option<u8>,
    is_on: bool,
    is_all_lit: bool,
    is_inverted: bool,
    is_mirrored: bool,
    is_upside_down: bool,
}

impl Sh1107 {
    pub fn new() -> Sh1107 {
        Sh1107 {
            ram: vec![[0; PAGES]; SIDE],
            column: 0,
            page: 0,
            advances_page: false,
            unfinished: None,
            is_on: false,
            is_all_lit: false,
            is_inverted: false,
            is_mirrored: false,
            is_upside_down: true,
        }
    }

    fn draw(&mut self, pixels: u8) {
        self.ram[self.column][self.page] = pixels;
        if self.advances_page {
            self.page = (self.page + 1) % PAGES;
        } else {
            self.column = (self.column + 1) % SIDE;
        }
    }

    fn execute(&mut self, byte: u8, context: &mut Context<'_>) {
        if let Some(command) = self.unfinished.take() {
            // The others set brightness, timing and voltages, which a picture does not show.
            let scrolls = matches!(command, DISPLAY_OFFSET | START_COLUMN) && byte != 0;
            context.effects.is_unemulated |= scrolls;
            return;
        }
        let (nibble, is_set) = (usize::from(byte & 0xf), byte & 1 != 0);
        match byte {
            0x00..=0x0f => self.column = self.column & 0x70 | nibble,
            0x10..=0x17 => self.column = self.column & 0x0f | nibble << 4,
            0x20 | 0x21 => self.advances_page = is_set,
            0xa0 | 0xa1 => self.is_mirrored = is_set,
            0xa4 | 0xa5 => self.is_all_lit = is_set,
            0xa6 | 0xa7 => self.is_inverted = is_set,
            0xae | 0xaf => self.is_on = is_set,
            0xb0..=0xbf => self.page = nibble,
            0xc0..=0xcf => self.is_upside_down = byte & 8 == 0,
            0x81 | 0xa8 | 0xad | DISPLAY_OFFSET | 0xd5 | 0xd9 | 0xdb | START_COLUMN => {
                self.unfinished = Some(byte);
            }
            0xe3 => {}
            _ => context.effects.is_unemulated = true,
        }
    }

    fn is_lit(&self, x: usize, y: usize) -> bool {
        let x = if self.is_mirrored { SIDE - 1 - x } else { x };
        let y = if self.is_upside_down { SIDE - 1 - y } else { y };
        let is_set = self.ram[y][x / 8] >> (x % 8) & 1 != 0;
        self.is_on && (self.is_all_lit || is_set != self.is_inverted)
    }
}

impl SolderedChip for Sh1107 {
    fn exchange(&mut self, bytes: &mut [u8], context: &mut Context<'_>) {
        for &byte in &*bytes {
            if context.pins.levels().is_driven(DATA_PIN, Level::High) {
                self.draw(byte);
            } else {
                self.execute(byte, context);
            }
        }
    }

    fn picture(&self, levels: &Levels) -> Option<Picture> {
        let has_power = !levels.is_driven(POWER_PIN, Level::Low);
        Some(Picture::from_lit(SIDE, SIDE, |x, y| has_power && self.is_lit(x, y)))
    }
}
