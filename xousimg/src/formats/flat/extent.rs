//! The memory that a kernel uses beyond its file: zero-filled sections, and what its linker script
//! reserves with no section at all.

use std::ops::Range;

use super::{FlatMemory, MAX_GAP};
use crate::address::page_up;
use crate::elf::ElfSection;
use crate::{Diagnostics, Elf};

/// Zero-filled sections farther below the code than this are not the kernel's: the firmware's, say.
const MAX_GAP_BELOW: u64 = 1 << 20;

/// The load addresses that `elf` occupies, given those of its file. A section far from the rest is
/// in another memory, such as a device's, and is left out.
pub(super) fn of_sections(elf: &Elf, file: Range<u64>) -> Range<u64> {
    let is_first =
        |section: &&ElfSection| section.data.is_some() && section.load_address == file.start;
    let Some(first) = elf.loaded().find(is_first) else { return file };
    let mut spans = Vec::new();
    let mut leading = Vec::new();
    for section in elf.loaded() {
        // Start-up code may move a section from its load address, so both addresses count.
        let runs_at = section.address.wrapping_sub(first.address).wrapping_add(first.load_address);
        for start in [section.load_address, runs_at] {
            spans.push(start..start.saturating_add(section.size));
        }
        if section.data.is_none() && runs_at == section.load_address {
            leading.push(runs_at..runs_at.saturating_add(section.size));
        }
    }

    let mut extent = file;
    spans.sort_by_key(|span| span.start);
    for span in spans {
        if (extent.start..=extent.end.saturating_add(MAX_GAP)).contains(&span.start) {
            extent.end = extent.end.max(span.end);
        }
    }
    leading.sort_by_key(|span| span.start);
    for span in leading.iter().rev() {
        if span.end <= extent.start && extent.start - span.end < MAX_GAP_BELOW {
            extent.start = span.start;
        }
    }
    extent
}

/// A section that is too far up to count may still be in the same RAM.
pub(super) fn warn_of_distant_section(elf: &Elf, flat: &FlatMemory, problems: &mut Diagnostics) {
    const LIKELY_RAM_SIZE: u64 = 128 << 20;
    let mut farthest: Option<&ElfSection> = None;
    for section in elf.loaded() {
        let offset = section.load_address.wrapping_sub(flat.start);
        let is_farther = farthest.is_none_or(|other| other.load_end() < section.load_end());
        if (flat.memory_size..LIKELY_RAM_SIZE).contains(&offset) && is_farther {
            farthest = Some(section);
        }
    }
    if let Some(section) = farthest {
        let fault = format!(
            "has `{}` far above its other sections, so the size in the boot header leaves that \
             section out",
            section.name
        );
        let size = section.load_end().wrapping_sub(flat.start);
        let help = format!("if that section is in main RAM, set `image-size = {size:#x}`");
        problems.push(elf.warning("image-size", fault).help(help));
    }
}

/// The size in memory of `flat`, with any stack or heap that only a symbol marks.
pub(super) fn with_symbols(elf: &Elf, flat: &FlatMemory) -> u64 {
    let mut shifts = vec![0];
    for section in elf.loaded() {
        shifts.push(section.load_address.wrapping_sub(section.address));
    }
    shifts.sort_unstable();
    shifts.dedup();
    shifts.truncate(64);

    let mut size = flat.memory_size;
    for symbol in &elf.symbols {
        let least = match BoundarySymbol::of(&symbol.name) {
            Some(BoundarySymbol::Stack) => flat.memory_size,
            // Rounding the end up to a page reserves nothing.
            Some(BoundarySymbol::End) => page_up(flat.memory_size),
            None => continue,
        };
        for shift in &shifts {
            let offset = symbol.address.wrapping_add(*shift).wrapping_sub(flat.start);
            if offset > least && offset - least <= MAX_GAP {
                size = size.max(offset);
            }
        }
    }
    size
}

/// A symbol that reserves memory past the last section. Other symbols there, such as
/// `__global_pointer$` and the end of RAM, reserve nothing.
enum BoundarySymbol {
    Stack,
    End,
}

impl BoundarySymbol {
    fn of(name: &str) -> Option<BoundarySymbol> {
        let name = name.trim_matches('_').to_ascii_lowercase();
        let has_word = |words: &[&str]| name.split('_').any(|word| words.contains(&word));
        if has_word(&["size", "len", "length"]) {
            None
        } else if name.contains("stack") || has_word(&["sp"]) {
            Some(BoundarySymbol::Stack)
        } else if has_word(&["ram", "dram", "sram", "mem", "memory", "flash", "rom"]) {
            None
        } else {
            has_word(&["end", "ebss", "ekernel", "eheap", "top"]).then_some(BoundarySymbol::End)
        }
    }
}
