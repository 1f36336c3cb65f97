//! What the pins report: to a probe that watches them, and of drivers that fight.

use std::borrow::Cow;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::function::Function;
use crate::clock::Nanos;
use crate::host_ports::{Colour, Level, Pin};

/// Something new on a watched pin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PinChange {
    /// The board's uptime.
    pub time: Duration,
    /// Which.
    pub pin: Pin,
    /// What is new.
    pub to: Reading,
}

/// What is on a pin, or on the part that listens to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The pin's level.
    Level(Level),
    /// What a strip of LEDs has decoded from the pin.
    Colours(Vec<Colour>),
}

/// The LEDs of one part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lights {
    /// The pin that controls them.
    pub pin: Pin,
    /// From the first LED on.
    pub colours: Vec<Colour>,
}

/// Two drivers at odds, which on a board is a short circuit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fight {
    /// Where.
    pub pin: Pin,
    /// What drives it high.
    pub high: Driver,
    /// What drives it low.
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
