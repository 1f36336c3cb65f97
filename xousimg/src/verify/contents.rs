//! Compares the simulated memory with what the tags describe, and with the ELF files.

use std::borrow::Cow;
use std::path::Path;

use xousimg_model::layout::xous::USER_END;

use super::{ElfOrder, Verifier};
use crate::bytes::slice;
use crate::elf::EH_FRAME;
use crate::simulate::{Booted, Load, REPACK, Space};
use crate::{Diagnostic, Diagnostics, Elf};

fn wrong_load(load: &Load<'_>, fault: &str) -> Diagnostic {
    Diagnostic::error("wrong-load", format!("`{}` would load wrongly: {fault}", load.process.name))
        .help(REPACK)
}

pub(super) fn compare_with_tags(
    booted: &Booted<'_>,
    loads: &[Load<'_>],
    problems: &mut Diagnostics,
) {
    for (load, space) in loads.iter().zip(&booted.spaces) {
        let (process, Some(space)) = (&load.process, space) else { continue };
        let fault = process.positioned_sections().find_map(|(section, position)| {
            let expected = position.and_then(|position| slice(load.file, position, section.size));
            let fault = booted.memory.compare(
                space,
                section.address.wide(),
                section.size.into(),
                expected,
                section.flags.write,
            )?;
            Some(format!("the section at {} {fault}", section.address))
        });
        let entry = process.entry.wide();
        let runs = process.sections.iter().any(|section| {
            section.flags.execute && (section.address.wide()..section.end()).contains(&entry)
        });
        if let Some(fault) = fault
            .or((!runs).then(|| format!("its entry point, {entry:#x}, is not in executable code")))
        {
            problems.push(wrong_load(load, &fault));
        }
    }
}

pub(super) fn compare_with_elves(
    verifier: &Verifier<'_>,
    booted: &Booted<'_>,
    loads: &[Load<'_>],
    problems: &mut Diagnostics,
) {
    for (elf, index) in verifier.elves.iter().zip(pair(verifier, loads)) {
        let Some(index) = index else {
            let error = elf.error(
                "elf-mismatch",
                "matches no program of the image, by name or by entry point",
            );
            problems.push(
                error.help("give the ELF files of the same build, named as their processes are"),
            );
            continue;
        };
        if let Some(space) = &booted.spaces[index] {
            compare(elf, &loads[index], space, booted, problems);
        }
    }
}

/// A sign that an ELF is the one for a process.
#[derive(Clone, Copy)]
enum Evidence {
    Name,
    Code,
    Entry,
    /// It is the first process that is left.
    Order,
}

impl Evidence {
    fn links(self, elf: &Elf, load: &Load<'_>) -> bool {
        let same_entry = elf.entry == load.process.entry.wide();
        match self {
            Evidence::Name => {
                Path::new(&elf.origin).file_stem() == Some(load.process.name.as_ref())
            }
            Evidence::Code => same_entry && starts_alike(elf, load),
            Evidence::Entry => same_entry,
            Evidence::Order => true,
        }
    }
}

fn starts_alike(elf: &Elf, load: &Load<'_>) -> bool {
    let Some(first) = elf.loaded().find_map(|section| section.data.as_deref()) else {
        return false;
    };
    load.process.payload(load.file).is_some_and(|payload| payload.starts_with(first))
}

/// The index in `loads` of the process that each ELF is for. Surer evidence gets first pick.
fn pair(verifier: &Verifier<'_>, loads: &[Load<'_>]) -> Vec<Option<usize>> {
    let mut surest_first = Vec::new();
    let order_is_known = verifier.expected.elf_order == ElfOrder::AsTags;
    if !order_is_known {
        surest_first.extend([Evidence::Name, Evidence::Code, Evidence::Entry]);
    }
    if order_is_known || verifier.elves.len() == loads.len() || loads.len() == 1 {
        surest_first.push(Evidence::Order);
    }

    let mut chosen = vec![None; verifier.elves.len()];
    for evidence in surest_first {
        for (elf_index, elf) in verifier.elves.iter().enumerate() {
            let is_kernel = elf.entry >= USER_END.into();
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
    load: &Load<'_>,
    space: &Space<'_>,
    booted: &Booted<'_>,
    problems: &mut Diagnostics,
) {
    let entry = load.process.entry.wide();
    let mut elf = Cow::Borrowed(elf);
    if elf.is_position_independent() {
        let base = entry.wrapping_sub(elf.entry);
        let Some(placed) = problems.take(elf.into_owned().relocate(base)) else { return };
        elf = Cow::Owned(placed);
    }
    let fault = elf.loaded().find_map(|section| {
        let fault = booted.memory.compare(
            space,
            section.address,
            section.size,
            section.data.as_deref(),
            section.write,
        )?;
        Some(format!("`{}` {fault}", section.name))
    });
    if let Some(fault) = fault
        .or((elf.entry != entry).then(|| format!("it starts at {entry:#x}, not {:#x}", elf.entry)))
    {
        problems.push(
            wrong_load(load, &fault)
                .note(format!("compared with `{}`", elf.origin))
                .about(&elf.origin),
        );
    }
    let unwind_table =
        elf.loaded().rfind(|section| section.name == EH_FRAME).map(|section| section.address);
    let flagged = load
        .process
        .sections
        .iter()
        .rfind(|section| section.flags.eh_frame)
        .map(|section| section.address.wide());
    if unwind_table.is_some() && flagged != unwind_table && load.process.placement().is_some() {
        problems.push(
            elf.warning(
                "unwind",
                "has an `.eh_frame` that the image does not flag, so a panic cannot unwind",
            )
            .help(REPACK),
        );
    }
}
