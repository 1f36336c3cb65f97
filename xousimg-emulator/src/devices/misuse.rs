//! The mistakes that a device can notice.

use serde::{Deserialize, Serialize};

use crate::address::Physical;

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
}
