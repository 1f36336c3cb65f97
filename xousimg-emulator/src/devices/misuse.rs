//! The mistakes that a device can notice.

use serde::{Deserialize, Serialize};

use crate::address::Physical;
use crate::pins::Function;

/// A driver's mistake that the chip lets pass in silence. The emulator does as the chip would.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Misuse {
    /// A DMA channel was given this address, which is outside IFRAM.
    DmaOutsideIfram(Physical),
    /// The UART was to send while its transmitter was off.
    TransmitterOff,
    /// The UART received by DMA while its registers held on to each byte.
    DmaWhilePolled,
    /// A store to this address of RRAM was narrower than a word.
    NarrowRramStore(Physical),
    /// This line of RRAM was to be written, but had not been loaded.
    RramNotLoaded(Physical),
    /// The running code may not write this line of RRAM.
    RramProtected(Physical),
    /// A transfer ring of the USB controller has an entry of no known type at this address.
    UsbUnknownTrb(Physical),
    /// A transfer ring of the USB controller leads in a circle, through this address.
    UsbEndlessRing(Physical),
    /// The USB controller was to enable the physical endpoint with this index, which it lacks.
    UsbNoSuchEndpoint(u32),
    /// The UDMA unit with this number was given a transfer while its clock was off.
    UdmaClockOff(u32),
    /// A controller was given a transfer while no pin was routed to this signal.
    NoPin(Function),
    /// The memory of the BIO core with this number was used while that core ran.
    BioMemoryInUse(u8),
}

/// A mistake in the code of a BIO core. The core does as the chip's would.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BioFault {
    /// The core's number.
    pub core: u8,
    /// The instruction's offset in the core's memory.
    pub pc: u32,
    /// The mistake.
    pub mistake: BioMistake,
}

/// The kind of a [`BioFault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum BioMistake {
    /// The core lacks the instruction with these bits.
    Illegal(u32),
    /// By an erratum, bits of its immediate are taken for the register with this number.
    PhantomRegister(u8),
    /// The whitelist does not have this address.
    NotWhitelisted(Physical),
}

/// A transfer that no part has answered. A real board may well have such a part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Unanswered {
    /// To this I2C address.
    I2c(u8),
    /// A read on the SPI controller with this number.
    Spi(u8),
}
