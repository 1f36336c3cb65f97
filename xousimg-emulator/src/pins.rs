//! The chip's pins, as the parts around the chip see them.

use serde::{Deserialize, Serialize};

/// Ports A to F.
pub(crate) const PORTS: usize = 6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pin {
    port: usize,
    number: u32,
}

impl Pin {
    /// `Pin::new('C', 2)` is PC2.
    pub const fn new(port: char, number: u32) -> Pin {
        Pin { port: port as usize - 'A' as usize, number }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Pins {
    /// For each port, a bit for each pin that the chip drives high.
    pub driven_high: [u32; PORTS],
}

impl Pins {
    pub fn is_driven_high(&self, pin: Pin) -> bool {
        self.driven_high[pin.port] >> pin.number & 1 != 0
    }
}
