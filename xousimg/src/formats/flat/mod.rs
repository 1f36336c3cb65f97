//! Flat kernels: memory as it is when loaded, most with a header in their first bytes.

mod extent;
mod header_placement;
pub(crate) mod kernel;
pub(crate) mod linux;
pub(crate) mod pe;
pub(crate) mod ram;
pub(crate) mod xrlinux;

use xousimg_model::units::{MAX_IMAGE_LEN, human_size};

use crate::elf::ElfSection;
use crate::{Diagnostics, Elf, Result};

/// A longer gap means sections meant for different memories.
pub(crate) const MAX_GAP: u64 = 16 << 20;

/// Sizes in headers are 32 bits wide, and may be read as signed.
const MAX_MEMORY_SIZE: u64 = (1 << 31) - 1;

/// Sections laid out by load address.
pub(crate) struct FlatMemory {
    /// The load address of the first byte.
    pub start: u64,
    /// Up to the end of the last section with contents.
    pub bytes: Vec<u8>,
    /// Up to the end of the last section.
    pub memory_size: u64,
}

impl FlatMemory {
    /// Where in `bytes` the run-time address `address` is.
    pub fn offset_of(&self, elf: &Elf, address: u64) -> Option<u64> {
        let section =
            elf.loaded().find(|section| section.data.is_some() && section.contains(address))?;
        (section.load_address + (address - section.address)).checked_sub(self.start)
    }
}

/// Lays out the `sections` that have contents, as `objcopy -O binary` does.
pub(crate) fn flatten<'a>(
    elf: &Elf,
    sections: impl Iterator<Item = &'a ElfSection>,
) -> Result<FlatMemory> {
    let mut stored: Vec<&ElfSection> = sections.filter(|section| section.data.is_some()).collect();
    stored.sort_by_key(|section| section.load_address);
    let (Some(first), Some(last)) = (stored.first(), stored.last()) else {
        let error = elf.error("flat-layout", "has no code or data to put in a flat image");
        return Err(error.help("check its linker script").into());
    };
    for pair in stored.windows(2) {
        check_neighbours(elf, pair[0], pair[1])?;
    }
    let start = first.load_address;
    let len = last.load_end() - start;
    if len > MAX_IMAGE_LEN {
        return Err(too_large(elf, len));
    }
    let mut bytes = Vec::new();
    for section in &stored {
        bytes.resize((section.load_address - start) as usize, 0);
        bytes.extend_from_slice(section.data.as_deref().unwrap_or_default());
    }
    Ok(FlatMemory { start, bytes, memory_size: len })
}

fn too_large(elf: &Elf, size: u64) -> Diagnostics {
    let help = format!(
        "a flat image may hold at most {} and must span under 2 GiB; check the linker script",
        human_size(MAX_IMAGE_LEN)
    );
    elf.error("limit", format!("spans {}", human_size(size))).help(help).into()
}

fn check_neighbours(elf: &Elf, before: &ElfSection, after: &ElfSection) -> Result<()> {
    let Some(gap) = after.load_address.checked_sub(before.load_end()) else {
        let fault = format!(
            "loads `{}` and `{}` at the same address, {:#x}",
            before.name, after.name, after.load_address
        );
        let help = "give each section its own load address in the linker script";
        return Err(elf.error("flat-layout", fault).help(help).into());
    };
    if gap <= MAX_GAP {
        return Ok(());
    }
    let fault =
        format!("has a gap of {} between `{}` and `{}`", human_size(gap), before.name, after.name);
    let note = format!(
        "the first section ends at {:#x} and the second starts at {:#x}; a flat image includes the \
         gap, and the limit for a gap is {}",
        before.load_end(),
        after.load_address,
        human_size(MAX_GAP)
    );
    let help = "link the sections next to each other; use `AT(...)` to load initialised data there \
                and keep its run-time address";
    Err(elf.error("flat-layout", fault).note(note).help(help).into())
}
