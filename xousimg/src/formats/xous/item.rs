//! One tag of an argument block with its payload, before the block is laid out.

use super::tags::{Placement, Tag};

/// A tag whose load offset is not yet known, and its payload.
pub(crate) struct BlockItem<'a> {
    pub(super) tag: Tag,
    /// Where in a page the payload must start.
    pub(super) phase: u64,
    pub(super) payload: Vec<PayloadRun<'a>>,
    /// The name of the ELF that the item came from.
    pub(super) origin: Option<&'a str>,
}

impl BlockItem<'_> {
    pub(super) fn payload_len(&self) -> u64 {
        self.payload.iter().map(|run| run.len).sum()
    }

    /// Bytes that the loader reads, from the payload's start. It decrypts swap pages for
    /// zero-filled sections too, though it uses none of their bytes.
    pub(super) fn read_len(&self) -> u64 {
        match &self.tag {
            Tag::Program(program) if program.placement == Placement::Swap => {
                program.sections.iter().map(|section| u64::from(section.size)).sum()
            }
            _ => self.payload_len(),
        }
    }
}

/// Part of a payload: bytes of the ELF, then zeros up to `len`. Nothing is copied until the whole
/// image is known to fit.
#[derive(Clone, Copy, Debug)]
pub(super) struct PayloadRun<'a> {
    pub data: &'a [u8],
    pub len: u64,
}
