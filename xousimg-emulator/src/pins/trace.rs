//! The pins' reports: changes of watched pins, LED colours, and drivers that fight.

use std::borrow::Cow;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::function::Function;
use crate::clock::Nanos;
use crate::host_ports::{Colour, Level, Pin};

/// A change on a watched pin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PinChange {
    /// The board's uptime.
    pub time: Duration,
    /// The pin.
    pub pin: Pin,
    /// The new reading.
    pub to: Reading,
}

/// A pin's level, or the colours of the LEDs on the pin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The pin's level.
    Level(Level),
    /// The colours that a strip of LEDs has decoded from the pin.
    Colours(Vec<Colour>),
}

/// The LEDs of one part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lights {
    /// The pin that controls the LEDs.
    pub pin: Pin,
    /// From the first LED on.
    pub colours: Vec<Colour>,
}

/// Two drivers at opposite levels, which on a board is a short circuit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fight {
    /// The pin.
    pub pin: Pin,
    /// The driver that holds the pin high.
    pub high: Driver,
    /// The driver that holds the pin low.
    pub low: Driver,
}

/// Something that drives a pin.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Driver {
    /// This signal of the chip.
    Chip(Function),
    /// [`Machine::drive_pin`](crate::Machine::drive_pin).
    Outside,
    /// The part of this name.
    Part(Cow<'static, str>),
}

/// A change of what software reads on a pin, for the devices that listen to that pin.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Edge {
    pub time: Nanos,
    pub pin: Pin,
    pub is_rising: bool,
}
