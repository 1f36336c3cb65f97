//! Simulated memory. A frame records which bytes of the file it would hold, and copies none.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::address::{LoadOffset, PAGE, page_down};
use crate::bytes::slice;

static ZEROS: [u8; PAGE as usize] = [0; PAGE as usize];

/// A page of RAM or swap: zeros, but for these bytes at these offsets.
pub(super) type Frame<'a> = Vec<(usize, &'a [u8])>;

#[derive(Default)]
pub(crate) struct SimulatedMemory<'a> {
    /// RAM, in the order that the copy pass takes it.
    pub(super) frames: Vec<Frame<'a>>,
    pub(super) swap_pages: Vec<SwapPage<'a>>,
}

/// A swap page is encrypted for one address of one process, and is unreadable anywhere else.
pub(super) struct SwapPage<'a> {
    pub frame: Frame<'a>,
    pub owner: LoadOffset,
    pub address: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Backing {
    Ram(usize),
    Swap(usize),
    /// The position in the file of a page of flash.
    Flash(i64),
}

#[derive(Clone, Copy)]
pub(super) struct Mapping {
    pub backing: Backing,
    pub permissions: Permissions,
}

/// The permissions that a page has, or a section needs, besides reading.
#[derive(Clone, Copy)]
pub(crate) struct Permissions {
    pub write: bool,
    pub execute: bool,
}

/// Mappings by virtual address.
pub(super) type Pages = BTreeMap<u64, Mapping>;

/// One process's page table.
pub(crate) struct AddressSpace<'a> {
    pub(super) pages: Pages,
    pub(super) file: &'a [u8],
    /// Tells this process from the others.
    pub(super) owner: LoadOffset,
}

/// The first address at which memory is not as it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MemoryFault {
    Unmapped(u64),
    ReadOnly(u64),
    NotExecutable(u64),
    WrongByte(u64),
}

impl std::fmt::Display for MemoryFault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            MemoryFault::Unmapped(address) => write!(f, "would not be mapped at {address:#x}"),
            MemoryFault::ReadOnly(address) => {
                write!(f, "is writable, but would be read-only at {address:#x}")
            }
            MemoryFault::NotExecutable(address) => write!(
                f,
                "is code, but a newer loader would not make it executable at {address:#x}"
            ),
            MemoryFault::WrongByte(address) => write!(f, "would hold a wrong byte at {address:#x}"),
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

impl SimulatedMemory<'_> {
    /// Compares `size` bytes at `start` with `expected`, or with zeros.
    pub fn compare(
        &self,
        space: &AddressSpace<'_>,
        start: u64,
        size: u64,
        expected: Option<&[u8]>,
        needed: Permissions,
    ) -> Option<MemoryFault> {
        let mut buffer = [0; PAGE as usize];
        for (address, len) in page_parts(start..start + size) {
            let len = len as usize;
            let Some(mapping) = space.pages.get(&page_down(address)) else {
                return Some(MemoryFault::Unmapped(address));
            };
            if needed.write && !mapping.permissions.write {
                return Some(MemoryFault::ReadOnly(address));
            }
            if needed.execute && !mapping.permissions.execute {
                return Some(MemoryFault::NotExecutable(address));
            }
            let Some(actual) = self.read(space, mapping.backing, address, len, &mut buffer) else {
                return Some(MemoryFault::WrongByte(address));
            };
            let expected = match expected {
                Some(bytes) => &bytes[(address - start) as usize..][..len],
                None => &ZEROS[..len],
            };
            if actual != expected {
                let right = actual.iter().zip(expected).take_while(|(a, b)| a == b).count();
                return Some(MemoryFault::WrongByte(address + right as u64));
            }
        }
        None
    }

    /// `len` bytes within one page. `None` if the bytes are undefined: a frame that the copy pass
    /// never filled, the wrong swap page, or flash outside the file.
    fn read<'b>(
        &'b self,
        space: &AddressSpace<'b>,
        backing: Backing,
        address: u64,
        len: usize,
        buffer: &'b mut [u8; PAGE as usize],
    ) -> Option<&'b [u8]> {
        let offset = (address % PAGE) as usize;
        let frame = match backing {
            Backing::Flash(position) => return slice(space.file, position + offset as i64, len),
            Backing::Ram(index) => self.frames.get(index)?,
            Backing::Swap(index) => {
                let page = self.swap_pages.get(index)?;
                if page.owner != space.owner || page.address != page_down(address) {
                    return None;
                }
                &page.frame
            }
        };
        Some(render(frame, offset, len, buffer))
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
