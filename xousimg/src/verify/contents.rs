//! Compares the simulated memory with what the tags describe, and with the ELF files.

use std::borrow::Cow;
use std::path::Path;

use super::{ElfOrder, Verifier};
use crate::bytes::slice;
use crate::elf::{EH_FRAME, ElfSection};
use crate::simulate::{AddressSpace, BootedSystem, Permissions, ProcessLoad, REPACK};
use crate::{Diagnostic, Diagnostics, Elf};

fn wrong_load(load: &ProcessLoad<'_>, fault: &str) -> Diagnostic {
    Diagnostic::error("wrong-load", format!("`{}` would load wrongly: {fault}", load.process.name))
        .help(REPACK)
}

pub(super) fn compare_with_tags(
    booted: &BootedSystem<'_>,
    loads: &[ProcessLoad<'_>],
    problems: &mut Diagnostics,
) {
    for (load, space) in loads.iter().zip(&booted.spaces) {
        if let Some(space) = space
            && let Some(fault) = difference_from_tag(booted, space, load)
        {
            problems.push(wrong_load(load, &fault));
        }
    }
}

fn difference_from_tag(
    booted: &BootedSystem<'_>,
    space: &AddressSpace<'_>,
    load: &ProcessLoad<'_>,
) -> Option<String> {
    let entry = load.process.entry.wide();
    let mut entry_is_code = false;
    for (section, position) in load.process.positioned_sections() {
        let start = section.address.wide();
        let expected = position.and_then(|position| slice(load.file, position, section.size));
        let size = section.size.into();
        let needed = Permissions { write: section.flags.write, execute: section.flags.execute };
        let fault = booted.memory.compare(space, start, size, expected, needed);
        if let Some(fault) = fault {
            return Some(format!("the section at {} {fault}", section.address));
        }
        entry_is_code |= section.flags.execute && (start..section.end()).contains(&entry);
    }
    if entry_is_code {
        return None;
    }
    Some(format!("its entry point, {entry:#x}, is not in executable code"))
}

pub(super) fn compare_with_elves(
    verifier: &Verifier<'_>,
    booted: &BootedSystem<'_>,
    loads: &[ProcessLoad<'_>],
    problems: &mut Diagnostics,
) {
    for (elf, index) in verifier.elves.iter().zip(pair(verifier, loads)) {
        let Some(index) = index else {
            let error = elf.error(
                "elf-mismatch",
                "matches no program of the image, by name or by entry point",
            );
            problems.push(
                error.help("give the ELF files from the same build, each named after its process"),
            );
            continue;
        };
        if let Some(space) = &booted.spaces[index] {
            compare(elf, &loads[index], space, booted, problems);
        }
    }
}

/// Evidence that an ELF belongs to a process.
#[derive(Clone, Copy)]
enum PairingEvidence {
    Name,
    Code,
    Entry,
    /// The process is the first that has no ELF yet.
    Order,
}

impl PairingEvidence {
    fn links(self, elf: &Elf, load: &ProcessLoad<'_>) -> bool {
        let same_entry = elf.entry == load.process.entry.wide();
        match self {
            PairingEvidence::Name => {
                Path::new(&elf.origin).file_stem() == Some(load.process.name.as_ref())
            }
            PairingEvidence::Code => same_entry && starts_alike(elf, load),
            PairingEvidence::Entry => same_entry,
            PairingEvidence::Order => true,
        }
    }
}

fn starts_alike(elf: &Elf, load: &ProcessLoad<'_>) -> bool {
    let Some(first) = elf.loaded().find_map(|section| section.data.as_deref()) else {
        return false;
    };
    load.process.payload(load.file).is_some_and(|payload| payload.starts_with(first))
}

/// The index in `loads` of each ELF's process. Stronger evidence is tried first.
fn pair(verifier: &Verifier<'_>, loads: &[ProcessLoad<'_>]) -> Vec<Option<usize>> {
    let mut surest_first = Vec::new();
    let order_is_known = verifier.expected.elf_order == ElfOrder::AsTags;
    if !order_is_known {
        surest_first.extend([PairingEvidence::Name, PairingEvidence::Code, PairingEvidence::Entry]);
    }
    if order_is_known || verifier.elves.len() == loads.len() || loads.len() == 1 {
        surest_first.push(PairingEvidence::Order);
    }

    let mut chosen = vec![None; verifier.elves.len()];
    for evidence in surest_first {
        for (elf_index, elf) in verifier.elves.iter().enumerate() {
            let is_kernel = elf.is_xous_kernel();
            for (index, load) in loads.iter().enumerate() {
                let both_free = chosen[elf_index].is_none() && !chosen.contains(&Some(index));
                let same_kind = is_kernel == load.process.placement().is_none();
                if both_free && same_kind && evidence.links(elf, load) {
                    chosen[elf_index] = Some(index);
                }
            }
        }
    }
    chosen
}

fn compare(
    elf: &Elf,
    load: &ProcessLoad<'_>,
    space: &AddressSpace<'_>,
    booted: &BootedSystem<'_>,
    problems: &mut Diagnostics,
) {
    let entry = load.process.entry.wide();
    let mut elf = Cow::Borrowed(elf);
    if elf.is_position_independent() {
        let base = entry.wrapping_sub(elf.entry);
        let Some(placed) = problems.take(elf.into_owned().relocate(base)) else { return };
        elf = Cow::Owned(placed);
    }
    if let Some(fault) = difference_from_elf(booted, space, &elf, entry) {
        let note = format!("compared with `{}`", elf.origin);
        problems.push(wrong_load(load, &fault).note(note).about(&elf.origin));
    }
    if load.process.placement().is_some() {
        check_unwind_flag(&elf, load, problems);
    }
}

fn difference_from_elf(
    booted: &BootedSystem<'_>,
    space: &AddressSpace<'_>,
    elf: &Elf,
    entry: u64,
) -> Option<String> {
    for ElfSection { name, address, size, data, write, execute, .. } in elf.loaded() {
        let needed = Permissions { write: *write, execute: *execute };
        let fault = booted.memory.compare(space, *address, *size, data.as_deref(), needed);
        if let Some(fault) = fault {
            return Some(format!("`{name}` {fault}"));
        }
    }
    if elf.entry == entry {
        return None;
    }
    Some(format!("it starts at {entry:#x}, not {:#x}", elf.entry))
}

fn check_unwind_flag(elf: &Elf, load: &ProcessLoad<'_>, problems: &mut Diagnostics) {
    let Some(table) = elf.loaded().rfind(|section| section.name == EH_FRAME) else { return };
    let flagged = load.process.sections.iter().rfind(|section| section.flags.eh_frame);
    if flagged.is_none_or(|flagged| flagged.address.wide() != table.address) {
        let fault = "has an `.eh_frame` section that is not marked as such in the image, so a \
                     panic cannot unwind";
        problems.push(elf.warning("unwind", fault).help(REPACK));
    }
}
