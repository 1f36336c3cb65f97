//! 256 bytes on I2C, which start as zeros. The first byte of a write sets the pointer, as it does
//! for a small EEPROM and for most sensors' registers.

use serde::{Deserialize, Serialize};

use super::on_i2c;
use super::settings::PartSettings;
use crate::pins::{I2cChip, Part};

#[derive(Clone, Serialize, Deserialize)]
pub struct I2cMemory {
    address: u8,
    #[serde(with = "serde_bytes")]
    pub bytes: [u8; 256],
    /// The index of the next byte.
    pub pointer: u8,
    /// Whether the next byte that is written sets the pointer.
    pub expects_pointer: bool,
}

pub(super) fn make(settings: &mut PartSettings) -> Result<Box<dyn Part>, String> {
    on_i2c::wire(settings, 0x50, I2cMemory::new)
}

impl I2cMemory {
    pub fn new(address: u8) -> I2cMemory {
        I2cMemory { address, bytes: [0; 256], pointer: 0, expects_pointer: false }
    }

    fn next_byte(&mut self) -> &mut u8 {
        let pointer = self.pointer;
        self.pointer = pointer.wrapping_add(1);
        &mut self.bytes[usize::from(pointer)]
    }
}

impl I2cChip for I2cMemory {
    fn address(&self) -> u8 {
        self.address
    }

    fn start(&mut self) {
        self.expects_pointer = true;
    }

    fn write(&mut self, byte: u8) {
        match std::mem::take(&mut self.expects_pointer) {
            true => self.pointer = byte,
            false => *self.next_byte() = byte,
        }
    }

    fn read(&mut self) -> u8 {
        *self.next_byte()
    }
}
