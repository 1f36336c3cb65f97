//! The kinds of address in an image, kept apart, and page arithmetic.

use std::fmt;

/// Bytes in a page. Arithmetic is done in 64 bits, where no 32-bit input can overflow it.
pub(crate) const PAGE: u64 = xousimg_model::layout::PAGE_SIZE as u64;

pub(crate) fn page_down(address: u64) -> u64 {
    address & !(PAGE - 1)
}

pub(crate) fn page_up(address: u64) -> u64 {
    page_down(address.saturating_add(PAGE - 1))
}

/// An address in a process's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct VirtAddr(pub u32);

impl VirtAddr {
    pub fn wide(self) -> u64 {
        self.0.into()
    }
}

impl fmt::Display for VirtAddr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010x}", self.0)
    }
}

/// A payload's position, as its tag states it. Subtract the block's own load offset to get a
/// position in the file. The block's load offset is 0, except for apps and with the `absolute`
/// flag.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LoadOffset(pub u32);

impl LoadOffset {
    /// Bytes from the block at `origin` to here; negative if this lies before it.
    pub fn position_from(self, origin: LoadOffset) -> i64 {
        i64::from(self.0) - i64::from(origin.0)
    }
}
