//! The traits of a part that is wired to the pins. `devices/parts` has the parts themselves.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::levels::{Levels, PinDrive};
use crate::clock::Nanos;
use crate::host_ports::{Colour, ExternalAction, Level, Picture, Pin, PinSet};

/// Derive `Clone`, `Serialize` and `Deserialize` too, which gives a part its [`PartState`].
pub(crate) trait Part: PartState {
    /// Every pin that the part is wired to.
    fn pins(&self) -> PinSet;

    /// The pins on which the part must see every change. A PWM signal on any other pin costs
    /// nothing.
    fn sensed(&self) -> PinSet {
        PinSet::NONE
    }

    /// One of the part's pins has changed, or the time of [`Part::next_change`] has come.
    fn sense(&mut self, _view: &PinView) {}

    /// When the part next changes by itself. This must move on once `sense` has seen that time.
    /// While nobody follows any of its pins, `sense` comes only when a pin is read.
    fn next_change(&self) -> Option<Nanos> {
        None
    }

    fn drive(&self) -> PinDrive {
        PinDrive::default()
    }

    /// The part's voltage on `pin`, if that is an analogue value.
    fn millivolts(&self, _pin: Pin) -> Option<u32> {
        None
    }

    /// Something has been done to the board. A call of `sense` follows.
    fn react(&mut self, _action: &ExternalAction) {}

    /// Whether [`Button::On`](crate::Button::On) with this pin presses the part.
    fn is_pressed_by(&self, _pin: Pin) -> bool {
        false
    }

    /// Whether the part joins its pins into one net.
    fn is_wire(&self) -> bool {
        false
    }

    /// The colours of the part's LEDs. `duty` tells how much of the time a pin is driven to a
    /// level.
    fn colours(&self, _share: &dyn Fn(Pin, Level) -> f64) -> Vec<Colour> {
        Vec::new()
    }

    /// Whether the colours have changed since the last call, in a way that no pin's level shows.
    fn take_new_colours(&mut self) -> bool {
        false
    }

    fn picture(&self) -> Option<Picture> {
        None
    }

    fn i2c(&mut self) -> Option<(I2cWiring, &mut dyn I2cChip)> {
        None
    }

    fn spi(&mut self) -> Option<(SpiWiring, &mut dyn SpiChip)> {
        None
    }

    /// A camera's frame, with two bytes for each pixel.
    fn frame(&self) -> Option<Vec<u8>> {
        None
    }
}

/// The pins as a part sees them.
pub(crate) struct PinView {
    pub now: Nanos,
    pub levels: Levels,
    /// The clocks of the I2C and SPI controllers. A controller gives a chip whole
    /// bytes, so the chip must not also take them from the edges of these pins.
    pub controlled: PinSet,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct I2cWiring {
    pub clock: Pin,
    pub data: Pin,
}

pub(crate) trait I2cChip {
    fn address(&self) -> u8;

    /// A transfer to or from the chip's address begins.
    fn start(&mut self) {}

    fn write(&mut self, byte: u8);

    fn read(&mut self) -> u8;

    // The methods below are as in `Part`.
    fn drive(&self) -> PinDrive {
        PinDrive::default()
    }

    fn react(&mut self, _action: &ExternalAction) {}

    fn picture(&self) -> Option<Picture> {
        None
    }

    fn frame(&self) -> Option<Vec<u8>> {
        None
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct SpiWiring {
    pub clock: Pin,
    pub data_in: Pin,
    /// `None` for a chip that is always selected.
    pub select: Option<Pin>,
}

/// A chip that only receives: no part is wired to MISO.
pub(crate) trait SpiChip {
    fn write(&mut self, byte: u8, levels: &Levels);

    fn react(&mut self, _action: &ExternalAction) {}

    fn picture(&self) -> Option<Picture> {
        None
    }
}

/// Lets the pins be cloned and saved without knowing the types of their parts.
pub(crate) trait PartState: Send {
    fn duplicate(&self) -> Box<dyn Part>;

    fn save(&self) -> postcard::Result<Vec<u8>>;

    fn restore(&mut self, saved: &[u8]) -> postcard::Result<()>;
}

impl<T: Part + Clone + Serialize + DeserializeOwned + Send + 'static> PartState for T {
    fn duplicate(&self) -> Box<dyn Part> {
        Box::new(self.clone())
    }

    fn save(&self) -> postcard::Result<Vec<u8>> {
        postcard::to_allocvec(self)
    }

    fn restore(&mut self, saved: &[u8]) -> postcard::Result<()> {
        postcard::from_bytes(saved).map(|part| *self = part)
    }
}

impl Clone for Box<dyn Part> {
    fn clone(&self) -> Box<dyn Part> {
        self.duplicate()
    }
}

/// A part, and what messages call it.
#[derive(Clone)]
pub(crate) struct NamedPart {
    pub name: &'static str,
    pub part: Box<dyn Part>,
}

impl NamedPart {
    pub fn new(name: &'static str, part: impl Part + 'static) -> NamedPart {
        NamedPart { name, part: Box::new(part) }
    }
}
