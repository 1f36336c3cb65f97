//! Flat kernels: memory as it is when loaded, with a header in its first bytes.

pub(crate) mod kernel;
pub(crate) mod linux;
pub(crate) mod pe;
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
    let refuse = |predicate: String| elf.error("flat-layout", predicate);
    let first = sections
        .clone()
        .filter(|section| section.data.is_some())
        .min_by_key(|section| section.load_address);
    let first = first.ok_or_else(|| {
        refuse("has no code or data to flatten".to_owned()).help("check its linker script")
    })?;
    // A zero-filled section is never loaded, so only its distance from the code counts.
    let place = |section: &Section| match section.data {
        Some(_) => section.load_address,
        None => section.address.wrapping_sub(first.address).wrapping_add(first.load_address),
    };
    let mut placed: Vec<(u64, &Section)> =
        sections.map(|section| (place(section), section)).collect();
    placed.sort_by_key(|&(address, _)| address);

    let start = placed[0].0;
    let (mut end, mut last) = (start, placed[0].1);
    let (mut stored_end, mut last_stored) = (start, first);
    for &(address, section) in &placed {
        if address.saturating_sub(end) > MAX_GAP {
            return Err(refuse(format!(
                "has a gap of {} between `{}` and `{}`",
                human_size(address - end),
                last.name,
                section.name
            ))
            .note(format!(
                "the first ends at {end:#x} and the second starts at {address:#x}; a flat image \
                 spans the gap, and the limit is {}",
                human_size(MAX_GAP)
            ))
            .help(
                "link them next to each other; initialised data can keep its address with \
                 `AT(...)`",
            )
            .into());
        }
        if section.data.is_some() {
            if address < stored_end {
                let error = refuse(format!(
                    "loads `{}` and `{}` at the same address, {address:#x}",
                    last_stored.name, section.name
                ));
                return Err(error
                    .help("give each its own load address in the linker script")
                    .into());
            }
            (stored_end, last_stored) = (address + section.size, section);
        }
        if address.saturating_add(section.size) > end {
            (end, last) = (address.saturating_add(section.size), section);
        }
    }
    if stored_end - start > MAX_IMAGE_LEN || end - start >= 1 << 31 {
        return Err(elf
            .error(
                "limit",
                format!(
                    "spans {} from `{}` to `{}`",
                    human_size(end - start),
                    placed[0].1.name,
                    last.name
                ),
            )
            .help(format!(
                "a flat image may hold {} and span under 2 GiB; check the linker script",
                human_size(MAX_IMAGE_LEN)
            ))
            .into());
    }

    let mut bytes = Vec::new();
    for (address, data) in
        placed.iter().filter_map(|(address, section)| Some((address, section.data.as_ref()?)))
    {
        bytes.resize((address - start) as usize, 0);
        bytes.extend(data);
    }
    Ok(Flat { start, bytes, memory_size: end - start })
}
