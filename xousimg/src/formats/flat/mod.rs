//! Flat kernels: memory as it is when loaded, with a header in its first bytes.

pub(crate) mod kernel;
pub(crate) mod linux;
pub(crate) mod pe;
pub(crate) mod ram;
pub(crate) mod xrlinux;

use xousimg_model::units::{MAX_IMAGE_LEN, human_size};

use crate::elf::Section;
use crate::{Elf, Result};

/// A longer gap means sections meant for different memories.
pub(crate) const MAX_GAP: u64 = 16 << 20;

/// Sections laid out by load address.
pub(crate) struct Flat {
    /// The load address of the first byte.
    pub start: u64,
    /// Up to the end of the last section with contents.
    pub bytes: Vec<u8>,
    /// Up to the end of the last section.
    pub memory_size: u64,
}

impl Flat {
    /// Where in `bytes` the run-time address `address` is.
    pub fn offset_of(&self, elf: &Elf, address: u64) -> Option<u64> {
        let section =
            elf.loaded().find(|section| section.data.is_some() && section.contains(address))?;
        (section.load_address + (address - section.address)).checked_sub(self.start)
    }
}

pub(crate) fn flatten<'a>(
    elf: &Elf,
    sections: impl Iterator<Item = &'a Section> + Clone,
) -> Result<Flat> {
    let first = sections
        .clone()
        .filter(|section| section.data.is_some())
        .min_by_key(|section| section.load_address);
    let first = first.ok_or_else(|| {
        elf.error("flat-layout", "has no code or data to flatten").help("check its linker script")
    })?;
    // A zero-filled section is never loaded, so only its distance from the code counts.
    let mut placed = Vec::new();
    for section in sections {
        let address = if section.data.is_some() {
            section.load_address
        } else {
            section.address.wrapping_sub(first.address).wrapping_add(first.load_address)
        };
        placed.push(Placed { address, section });
    }
    placed.sort_by_key(|placed| placed.address);

    let start = placed[0].address;
    let memory_size = measure(elf, &placed)?;
    let mut bytes = Vec::new();
    for Placed { address, section } in placed {
        if let Some(data) = &section.data {
            bytes.resize((address - start) as usize, 0);
            bytes.extend(data);
        }
    }
    Ok(Flat { start, bytes, memory_size })
}

/// A section, and where it is when the image has been loaded.
#[derive(Clone, Copy)]
struct Placed<'a> {
    address: u64,
    section: &'a Section,
}

impl Placed<'_> {
    fn end(self) -> u64 {
        self.address.saturating_add(self.section.size)
    }
}

/// The size in memory of `sorted`, if they neither collide nor lie too far apart.
fn measure(elf: &Elf, sorted: &[Placed<'_>]) -> Result<u64> {
    let first = sorted[0];
    let mut farthest = first;
    let mut last_stored: Option<Placed<'_>> = None;
    for &next in sorted {
        check_gap(elf, farthest, next)?;
        if next.section.data.is_some() {
            if let Some(last) = last_stored
                && next.address < last.end()
            {
                let fault = format!(
                    "loads `{}` and `{}` at the same address, {:#x}",
                    last.section.name, next.section.name, next.address
                );
                let help = "give each its own load address in the linker script";
                return Err(elf.error("flat-layout", fault).help(help).into());
            }
            last_stored = Some(next);
        }
        if next.end() > farthest.end() {
            farthest = next;
        }
    }

    let stored_size = last_stored.map_or(0, |last| last.end() - first.address);
    let memory_size = farthest.end() - first.address;
    if stored_size <= MAX_IMAGE_LEN && memory_size < 1 << 31 {
        return Ok(memory_size);
    }
    let fault = format!(
        "spans {} from `{}` to `{}`",
        human_size(memory_size),
        first.section.name,
        farthest.section.name
    );
    let help = format!(
        "a flat image may hold {} and span under 2 GiB; check the linker script",
        human_size(MAX_IMAGE_LEN)
    );
    Err(elf.error("limit", fault).help(help).into())
}

fn check_gap(elf: &Elf, before: Placed<'_>, after: Placed<'_>) -> Result<()> {
    let gap = after.address.saturating_sub(before.end());
    if gap <= MAX_GAP {
        return Ok(());
    }
    let fault = format!(
        "has a gap of {} between `{}` and `{}`",
        human_size(gap),
        before.section.name,
        after.section.name
    );
    let note = format!(
        "the first ends at {:#x} and the second starts at {:#x}; a flat image spans the gap, and \
         the limit is {}",
        before.end(),
        after.address,
        human_size(MAX_GAP)
    );
    let help = "link them next to each other; initialised data can keep its address with `AT(...)`";
    Err(elf.error("flat-layout", fault).note(note).help(help).into())
}
