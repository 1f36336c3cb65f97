//! A pin's name, a set of pins, and what can be on a pin.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, BitXor, Not};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The voltage of a pin that is high.
pub const SUPPLY_MILLIVOLTS: u32 = 3300;
/// Ports A to F, of 16 pins each.
pub(crate) const PORTS: u32 = 6;
const PORT_LEN: u32 = 16;
/// The package has no ports D and E.
const PINS_IN_PACKAGE: [u32; PORTS as usize] = [8, 16, 16, 0, 0, 10];

/// One of the chip's pins. It prints as its name, such as `PC2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Pin(u8);

impl Pin {
    /// `Pin::new('C', 2)` is PC2.
    pub const fn new(port: char, number: u32) -> Pin {
        Pin(((port as u32 - 'A' as u32) * PORT_LEN + number) as u8)
    }

    /// As the chip numbers its pins: 16 for each port, from PA0.
    pub(crate) fn numbered(index: u32) -> Option<Pin> {
        (index < PORTS * PORT_LEN).then_some(Pin(index as u8))
    }

    pub(crate) fn index(self) -> usize {
        self.0.into()
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("P{}{}", char::from(b'A' + self.0 / 16), self.0 % 16))
    }
}

impl FromStr for Pin {
    type Err = String;

    /// The chip's manual also writes `PB01`.
    fn from_str(text: &str) -> Result<Pin, String> {
        let name = text.trim().to_ascii_uppercase();
        let is_named =
            |pin: &Pin| name == pin.to_string() || name == format!("{:.2}{:02}", pin, pin.0 % 16);
        PinSet::package().iter().find(is_named).ok_or_else(|| {
            format!(
                "`{}` is not a pin: the chip has PA0 to PA7, PB0 to PB15, PC0 to PC15 and PF0 to \
                 PF9",
                text.escape_debug()
            )
        })
    }
}

/// A set of the chip's pins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PinSet(u128);

impl PinSet {
    /// No pin.
    pub const NONE: PinSet = PinSet(0);
    pub(crate) const ALL: PinSet = PinSet((1 << (PORTS * PORT_LEN)) - 1);

    /// The pins that leave the chip's package.
    pub fn package() -> PinSet {
        let ports = (0..).zip(PINS_IN_PACKAGE);
        ports.fold(PinSet::NONE, |all, (port, len)| all | PinSet::in_port(port, (1 << len) - 1))
    }

    /// `bits` has a bit for each pin of the port with this index.
    pub(crate) fn in_port(port: u32, bits: u32) -> PinSet {
        PinSet(u128::from(bits & 0xffff) << (port * PORT_LEN))
    }

    pub(crate) fn port(self, port: u32) -> u32 {
        (self.0 >> (port * PORT_LEN)) as u32 & 0xffff
    }

    /// The BIO cores number the pins of ports B and C from 0 to 31.
    pub(crate) fn from_bio(bits: u32) -> PinSet {
        PinSet(u128::from(bits) << PORT_LEN)
    }

    pub(crate) fn to_bio(self) -> u32 {
        (self.0 >> PORT_LEN) as u32
    }

    /// Whether `pin` is in the set.
    pub fn has(self, pin: Pin) -> bool {
        self.0 >> pin.0 & 1 != 0
    }

    /// Whether no pin is in the set.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn overlaps(self, other: PinSet) -> bool {
        self.0 & other.0 != 0
    }

    pub(crate) fn only_if(self, condition: bool) -> PinSet {
        if condition { self } else { PinSet::NONE }
    }

    /// From PA0 upward.
    pub fn iter(self) -> impl Iterator<Item = Pin> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let pin = (rest != 0).then_some(Pin(rest.trailing_zeros() as u8))?;
            rest &= rest - 1;
            Some(pin)
        })
    }
}

impl From<Pin> for PinSet {
    fn from(pin: Pin) -> PinSet {
        PinSet(1 << pin.0)
    }
}

impl FromIterator<Pin> for PinSet {
    fn from_iter<I: IntoIterator<Item = Pin>>(pins: I) -> PinSet {
        pins.into_iter().fold(PinSet::NONE, |all, pin| all | pin.into())
    }
}

impl BitOr for PinSet {
    type Output = PinSet;

    fn bitor(self, other: PinSet) -> PinSet {
        PinSet(self.0 | other.0)
    }
}

impl BitOrAssign for PinSet {
    fn bitor_assign(&mut self, other: PinSet) {
        self.0 |= other.0;
    }
}

impl BitAnd for PinSet {
    type Output = PinSet;

    fn bitand(self, other: PinSet) -> PinSet {
        PinSet(self.0 & other.0)
    }
}

impl BitXor for PinSet {
    type Output = PinSet;

    fn bitxor(self, other: PinSet) -> PinSet {
        PinSet(self.0 ^ other.0)
    }
}

impl Not for PinSet {
    type Output = PinSet;

    fn not(self) -> PinSet {
        self ^ PinSet::ALL
    }
}

/// The electrical state of a pin. It prints as a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Level {
    /// At ground.
    Low,
    /// At the supply.
    High,
    /// Nothing drives or pulls the pin. Software reads 0.
    Floating,
    /// One driver has the pin high, and another low. Software reads 0.
    Contested,
}

impl Level {
    pub(crate) fn of_bit(is_high: bool) -> Level {
        if is_high { Level::High } else { Level::Low }
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Level::Low => "low",
            Level::High => "high",
            Level::Floating => "floating",
            Level::Contested => "contested",
        })
    }
}
