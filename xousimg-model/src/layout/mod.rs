//! The layouts that a kernel's build and the image writer must agree on, stated once.

pub mod linux;
pub mod xous;
pub mod xrlinux;

/// Bytes in a page, in every format.
pub const PAGE_SIZE: u32 = 4096;

/// One piece of a flat kernel's header. The image writer measures the values that depend on the
/// link from the ELF; the helper leaves them to the linker.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Field {
    /// Bytes known before the link.
    Bytes(Vec<u8>),
    /// A little-endian 32-bit word known after the link.
    Word(Measure),
}

impl Field {
    /// Little-endian 16-bit values.
    pub fn halves(values: &[u16]) -> Field {
        Field::Bytes(values.iter().flat_map(|value| value.to_le_bytes()).collect())
    }

    /// Little-endian 32-bit values.
    pub fn words(values: &[u32]) -> Field {
        Field::Bytes(values.iter().flat_map(|value| value.to_le_bytes()).collect())
    }
}

/// A distance or address in a linked flat kernel. Offsets count from the header's first byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// The address of the header.
    Address,
    /// The address of the entry point.
    EntryAddress,
    /// The offset of the entry point.
    EntryOffset,
    /// The offset of the EFI entry point.
    EfiEntryOffset,
    /// The offset of the end of the last section, zero-filled ones included.
    MemorySize,
    /// `MemorySize`, rounded up to a page.
    PagedSize,
    /// Bytes of the PE code section in the file.
    CodeFileSize,
    /// Bytes of the PE code section in memory.
    CodeMemorySize,
    /// The offset of the PE data section.
    DataOffset,
    /// Bytes of the PE data section in the file.
    DataFileSize,
    /// Bytes of the PE data section in memory.
    DataMemorySize,
}
