//! The chip's pins, as the parts around the chip see them.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Ports A to F.
pub(crate) const PORTS: usize = 6;

/// One of the chip's pins. It prints as its name, such as `PC2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pin {
    port: usize,
    number: u32,
}

impl Pin {
    /// `Pin::new('C', 2)` is PC2.
    pub const fn new(port: char, number: u32) -> Pin {
        Pin { port: port as usize - 'A' as usize, number }
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "P{}{}", char::from(b'A' + self.port as u8), self.number)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Pins {
    /// For each port, a bit for each pin that the chip drives high.
    pub driven_high: [u32; PORTS],
    pub driven_low: [u32; PORTS],
}

impl Pins {
    pub fn is_driven_high(&self, pin: Pin) -> bool {
        self.driven_high[pin.port] >> pin.number & 1 != 0
    }

    pub fn is_driven_low(&self, pin: Pin) -> bool {
        self.driven_low[pin.port] >> pin.number & 1 != 0
    }
}
