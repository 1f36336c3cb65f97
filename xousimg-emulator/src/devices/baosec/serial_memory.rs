//! Either of the two memories that share an SPI controller.

use serde::{Deserialize, Serialize};

use super::psram::Psram;
use super::spi_flash::SpiFlash;
use crate::devices::Context;
use crate::devices::baochip::udma::spim::SolderedChip;

#[derive(Clone, Serialize, Deserialize)]
pub enum SerialMemory {
    Flash(SpiFlash),
    Ram(Psram),
}

impl SolderedChip for SerialMemory {
    fn exchange(&mut self, bytes: &mut [u8], context: &mut Context<'_>) {
        match self {
            SerialMemory::Flash(flash) => flash.exchange(bytes, context),
            SerialMemory::Ram(ram) => ram.exchange(bytes, context),
        }
    }

    fn release(&mut self, context: &mut Context<'_>) {
        match self {
            SerialMemory::Flash(flash) => flash.release(context),
            SerialMemory::Ram(ram) => ram.release(context),
        }
    }
}
