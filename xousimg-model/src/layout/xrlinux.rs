//! The layout of an xrlinux kernel header.

use super::{Field, Measure};

/// `XRLX`.
pub const MAGIC: u32 = 0x584c_5258;
/// Asks the boot loader to map the device tree.
pub const FLAG_MAP_DTB: u32 = 1;

/// A version of the xrlinux boot protocol.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "manifest", derive(serde::Deserialize))]
#[cfg_attr(feature = "tool", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum Protocol {
    /// The kernel is position-independent and runs with the MMU off.
    #[cfg_attr(feature = "manifest", serde(rename = "0.0"))]
    V0,
    /// The kernel is mapped at a virtual address.
    #[cfg_attr(feature = "manifest", serde(rename = "1.0"))]
    V1,
    /// Like 1.0, but the device tree can be mapped too. The upstream boot loader accepts only 2.0.
    #[default]
    #[cfg_attr(feature = "manifest", serde(rename = "2.0"))]
    V2,
}

/// A word of the header after the magic and the version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderWord {
    /// The address of the header.
    VirtualAddr,
    /// The entry point, counted from the header.
    EntryOffset,
    /// The entry point's address.
    EntryAddress,
    /// Bytes in memory, BSS included.
    MSize,
    /// `FLAG_MAP_DTB`, or 0.
    Flags,
    /// Where to map the device tree.
    DtbAddress,
    /// The last address that the device tree may cover.
    MaxDtbEnd,
}

impl HeaderWord {
    /// The word's name in `inspect`.
    pub fn name(self) -> &'static str {
        match self {
            HeaderWord::VirtualAddr => "virtual_addr",
            HeaderWord::EntryOffset | HeaderWord::EntryAddress => "entry",
            HeaderWord::MSize => "msize",
            HeaderWord::Flags => "flags",
            HeaderWord::DtbAddress => "dtb_address",
            HeaderWord::MaxDtbEnd => "max_dtb_end",
        }
    }
}

#[doc(hidden)]
impl Protocol {
    /// Every version.
    pub const ALL: [Protocol; 3] = [Protocol::V0, Protocol::V1, Protocol::V2];

    /// The name in a manifest.
    pub fn name(self) -> &'static str {
        match self {
            Protocol::V0 => "0.0",
            Protocol::V1 => "1.0",
            Protocol::V2 => "2.0",
        }
    }

    /// The header's `MajorVersion`.
    pub fn major(self) -> u16 {
        self as u16
    }

    /// The words after the magic and the version, in order.
    pub fn slots(self) -> &'static [HeaderWord] {
        use HeaderWord::*;
        match self {
            Protocol::V0 => &[EntryOffset, MSize],
            Protocol::V1 => &[VirtualAddr, EntryAddress, MSize],
            Protocol::V2 => &[VirtualAddr, MSize, EntryAddress, Flags, DtbAddress, MaxDtbEnd],
        }
    }

    /// Bytes in the header.
    pub fn header_len(self) -> usize {
        8 + 4 * self.slots().len()
    }

    /// The whole header. `dtb` is `DtbAddress` and `MaxDtbEnd`.
    pub fn header_fields(self, dtb: Option<(u32, u32)>) -> Vec<Field> {
        let (dtb_start, dtb_end) = dtb.unwrap_or_default();
        let flags = if dtb.is_some() { FLAG_MAP_DTB } else { 0 };
        let mut fields = vec![Field::words(&[MAGIC]), Field::halves(&[0, self.major()])];
        for slot in self.slots() {
            fields.push(match slot {
                HeaderWord::VirtualAddr => Field::Word(Measure::Address),
                HeaderWord::EntryOffset => Field::Word(Measure::EntryOffset),
                HeaderWord::EntryAddress => Field::Word(Measure::EntryAddress),
                HeaderWord::MSize => Field::Word(Measure::MemorySize),
                HeaderWord::Flags => Field::words(&[flags]),
                HeaderWord::DtbAddress => Field::words(&[dtb_start]),
                HeaderWord::MaxDtbEnd => Field::words(&[dtb_end]),
            });
        }
        fields
    }
}
