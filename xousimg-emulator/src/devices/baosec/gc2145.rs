//! The camera's sensor. It fits a picture into frames of the size and format that software has set.
//! The sensor needs no clock, and does not expose, zoom or mirror.

use serde::{Deserialize, Serialize};

use crate::devices::parts::i2c_memory::I2cMemory;
use crate::host_ports::{Colour, ExternalAction, Picture};
use crate::pins::I2cChip;

const ADDRESS: u8 = 0x3c;
const FULL_SIZE: [usize; 2] = [1600, 1200];

const FORMAT: usize = 0x84;
const CROPS: usize = 0x90;
/// Each is two bytes, with the high one first.
const CROPPED_SIZE: [usize; 2] = [0x97, 0x95];
/// Registers from here on are the same in every page.
const FIRST_UNPAGED: u8 = 0xf0;
const IDENTITY: [u8; 2] = [0x21, 0x45];
const PAGE: usize = 0xfe;
/// In `PAGE`.
const RESET: u8 = 0x80;

// In `FORMAT`.
const HAS_RED_FIRST: u8 = 1;
const HAS_LUMA_FIRST: u8 = 2;
const RGB565: u8 = 6;

#[derive(Clone, Serialize, Deserialize)]
pub struct Gc2145 {
    /// Page 0. The other pages only tune the picture, so writes to them are dropped.
    registers: I2cMemory,
    /// With `None`, the lens is covered.
    scene: Option<Picture>,
}

impl Default for Gc2145 {
    fn default() -> Gc2145 {
        Gc2145 { registers: reset_registers(), scene: None }
    }
}

fn reset_registers() -> I2cMemory {
    let mut registers = I2cMemory::new(ADDRESS);
    registers.bytes[FIRST_UNPAGED.into()..][..2].copy_from_slice(&IDENTITY);
    registers.bytes[FORMAT] = HAS_LUMA_FIRST;
    registers
}

impl Gc2145 {
    fn size(&self) -> [usize; 2] {
        let bytes = &self.registers.bytes;
        [0, 1].map(|axis| {
            let cropped =
                u16::from_be_bytes([bytes[CROPPED_SIZE[axis]], bytes[CROPPED_SIZE[axis] + 1]]);
            FULL_SIZE[axis].min(if bytes[CROPS] & 1 != 0 { cropped.into() } else { usize::MAX })
        })
    }

    /// The whole scene is in the middle of the frame, and its edges go on to the frame's.
    fn colour_at(&self, x: usize, y: usize, [width, height]: [usize; 2]) -> Colour {
        let Some(scene) = &self.scene else { return Colour::BLACK };
        let [width, height] = [width, height].map(|len| len as f64);
        let scale = (scene.width as f64 / width).max(scene.height as f64 / height);
        let left = (width - scene.width as f64 / scale) / 2.0;
        let top = (height - scene.height as f64 / scale) / 2.0;
        scene.sample(x as f64 - left.round(), y as f64 - top.round(), scale)
    }

    /// The bytes of the pixel in column `x`.
    fn encode(&self, colour: Colour, x: usize) -> [u8; 2] {
        let (format, [red, green, blue]) = (self.registers.bytes[FORMAT] & 0x1f, colour.0);
        if format == RGB565 {
            return [red & 0xf8 | green >> 5, (green & 0x1c) << 3 | blue >> 3];
        }
        // Cb and Cr take turns, by the weights of BT.601.
        let is_red = x.is_multiple_of(2) == (format & HAS_RED_FIRST != 0);
        let (part, weight) = if is_red { (red, 183) } else { (blue, 144) };
        let chroma = 128 + (i32::from(part) - i32::from(colour.luma())) * weight / 256;
        let (luma, chroma) = (colour.luma(), chroma.clamp(0, 255) as u8);
        if format & HAS_LUMA_FIRST != 0 { [luma, chroma] } else { [chroma, luma] }
    }
}

impl I2cChip for Gc2145 {
    fn address(&self) -> u8 {
        ADDRESS
    }

    fn start(&mut self) {
        self.registers.start();
    }

    fn write(&mut self, byte: u8) {
        let I2cMemory { pointer, expects_pointer, ref bytes, .. } = self.registers;
        let is_identity = (FIRST_UNPAGED..FIRST_UNPAGED + 2).contains(&pointer);
        let is_kept = if pointer < FIRST_UNPAGED { bytes[PAGE] & 7 == 0 } else { !is_identity };
        if !expects_pointer && usize::from(pointer) == PAGE && byte & RESET != 0 {
            self.registers = reset_registers();
        } else if expects_pointer || is_kept {
            self.registers.write(byte);
        } else {
            self.registers.read();
        }
    }

    fn read(&mut self) -> u8 {
        self.registers.read()
    }

    fn react(&mut self, action: &ExternalAction) {
        match action {
            ExternalAction::Show(picture) => {
                self.scene = Some(picture.clone()).filter(|picture| !picture.pixels.is_empty());
            }
            ExternalAction::PowerCut => self.registers = reset_registers(),
            _ => {}
        }
    }

    fn frame(&self) -> Option<Vec<u8>> {
        let size @ [width, height] = self.size();
        let pixels = (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
        Some(pixels.flat_map(|(x, y)| self.encode(self.colour_at(x, y, size), x)).collect())
    }
}
