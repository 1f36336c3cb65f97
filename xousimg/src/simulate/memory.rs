//! Simulated memory. A frame records which bytes of the file it would hold, and copies none.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::address::{LoadOffset, PAGE, page_down};
use crate::bytes::{is_zero, slice};

/// A page of RAM or swap: zeros, but for these bytes at these offsets.
pub(super) type Frame<'a> = Vec<(usize, &'a [u8])>;

#[derive(Default)]
pub(crate) struct Memory<'a> {
    /// RAM, in the order that the copy pass takes it.
    pub(super) frames: Vec<Frame<'a>>,
    /// Each is encrypted for one page of one process, and is unreadable as any other.
    pub(super) swap_pages: Vec<(Frame<'a>, (LoadOffset, u64))>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Backing {
    Ram(usize),
    Swap(usize),
    /// The position in the file of a page of flash.
    Flash(i64),
}

/// One process's page table.
pub(crate) struct Space<'a> {
    /// The backing of each page, and whether it is writable.
    pub(super) pages: BTreeMap<u64, (Backing, bool)>,
    pub(super) file: &'a [u8],
    /// Tells this process from the others.
    pub(super) owner: LoadOffset,
}

/// The first address at which memory is not as it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Unmapped(u64),
    ReadOnly(u64),
    WrongByte(u64),
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Fault::Unmapped(address) => write!(f, "would not be mapped at {address:#x}"),
            Fault::ReadOnly(address) => {
                write!(f, "is writable, but would be read-only at {address:#x}")
            }
            Fault::WrongByte(address) => write!(f, "would hold a wrong byte at {address:#x}"),
        }
    }
}

/// The parts of a range that lie in one page each, as address and length.
pub(super) fn page_parts(Range { start, end }: Range<u64>) -> impl Iterator<Item = (u64, u64)> {
    let pages = (page_down(start)..end).step_by(PAGE as usize);
    pages
        .map(move |page| (page.max(start), (page + PAGE).min(end) - page.max(start)))
        .filter(|&(_, len)| len > 0)
}

impl Memory<'_> {
    /// Compares `size` bytes at `start` with `expected`, or with zeros.
    pub fn compare(
        &self,
        space: &Space<'_>,
        start: u64,
        size: u64,
        expected: Option<&[u8]>,
        writable: bool,
    ) -> Option<Fault> {
        let mut buffer = [0; PAGE as usize];
        for (address, len) in page_parts(start..start + size) {
            let (page, offset, len) = (page_down(address), (address % PAGE) as usize, len as usize);
            let Some(&(backing, page_writable)) = space.pages.get(&page) else {
                return Some(Fault::Unmapped(address));
            };
            if writable && !page_writable {
                return Some(Fault::ReadOnly(address));
            }
            // A frame that the copy pass never filled, or flash outside the file, holds anything.
            let actual = match backing {
                Backing::Flash(position) => slice(space.file, position + offset as i64, len),
                Backing::Ram(index) => {
                    self.frames.get(index).map(|frame| render(frame, offset, len, &mut buffer))
                }
                Backing::Swap(index) => {
                    let readable =
                        self.swap_pages.get(index).filter(|sealed| sealed.1 == (space.owner, page));
                    readable.map(|(frame, _)| render(frame, offset, len, &mut buffer))
                }
            };
            let Some(actual) = actual else { return Some(Fault::WrongByte(address)) };
            let expected = expected.map(|bytes| &bytes[(address - start) as usize..][..len]);
            if !expected.map_or_else(|| is_zero(actual), |expected| expected == actual) {
                let wrong = (0..len)
                    .find(|&index| actual[index] != expected.map_or(0, |expected| expected[index]));
                return Some(Fault::WrongByte(address + wrong.unwrap_or(0) as u64));
            }
        }
        None
    }
}

fn render<'b>(
    frame: &Frame<'b>,
    offset: usize,
    len: usize,
    buffer: &'b mut [u8; PAGE as usize],
) -> &'b [u8] {
    if let [(0, whole)] = frame[..]
        && whole.len() == buffer.len()
    {
        return &whole[offset..offset + len];
    }
    buffer.fill(0);
    for &(at, bytes) in frame {
        buffer[at..at + bytes.len()].copy_from_slice(bytes);
    }
    &buffer[offset..offset + len]
}
