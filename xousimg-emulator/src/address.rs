//! Physical addresses. A virtual address is a plain `u32`, as it is in a register.

use std::fmt;
use std::ops::Add;

use serde::{Deserialize, Serialize};

pub(crate) const PAGE: u32 = 4096;

/// An address on the bus.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Physical(pub u32);

impl Add<u32> for Physical {
    type Output = Physical;

    /// Wraps, as the bus does.
    fn add(self, offset: u32) -> Physical {
        Physical(self.0.wrapping_add(offset))
    }
}

impl fmt::Display for Physical {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010x}", self.0)
    }
}

/// A range of physical addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Window {
    /// The first address.
    pub start: Physical,
    /// In bytes.
    pub len: u32,
}

impl Window {
    /// `len` bytes from `start`.
    pub const fn new(start: u32, len: u32) -> Window {
        Window { start: Physical(start), len }
    }

    /// The one page at `start`.
    pub(crate) const fn page(start: u32) -> Window {
        Window::new(start, PAGE)
    }

    /// How far into the window `address` is, if it is inside.
    pub fn offset_of(self, address: Physical) -> Option<u32> {
        Some(address.0.wrapping_sub(self.start.0)).filter(|&offset| offset < self.len)
    }
}

/// The size of a load or store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Width {
    Byte = 1,
    Half = 2,
    Word = 4,
}

impl Width {
    pub fn bytes(self) -> u32 {
        self as u32
    }

    /// The bits of a word that an access of this width carries.
    pub fn mask(self) -> u32 {
        u32::MAX >> (32 - 8 * self.bytes())
    }
}
