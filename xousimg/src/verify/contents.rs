//! Compares the simulated memory with what the tags describe, and with the ELF files.

use std::borrow::Cow;
use std::path::Path;

use xousimg_model::layout::xous::USER_END;

use super::Verifier;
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

/// The process that each ELF is for. Surer evidence gets first pick.
fn pair(verifier: &Verifier<'_>, loads: &[Load<'_>]) -> Vec<Option<usize>> {
    let same_name = |elf: &Elf, load: &Load<'_>| {
        Path::new(&elf.origin).file_stem().is_some_and(|stem| *stem == *load.process.name)
    };
    let same_entry = |elf: &Elf, load: &Load<'_>| elf.entry == load.process.entry.wide();
    let same_code = |elf: &Elf, load: &Load<'_>| {
        let first = elf.loaded().find_map(|section| section.data.as_deref());
        same_entry(elf, load)
            && first
                .zip(load.process.payload(load.file))
                .is_some_and(|(first, payload)| payload.starts_with(first))
    };
    let whichever = |_: &Elf, _: &Load<'_>| {
        verifier.building || verifier.elves.len() == loads.len() || loads.len() == 1
    };
    type Evidence<'e> = &'e dyn Fn(&Elf, &Load<'_>) -> bool;
    let evidence: &[Evidence<'_>] = if verifier.building {
        &[&whichever]
    } else {
        &[&same_name, &same_code, &same_entry, &whichever]
    };

    let mut chosen = vec![None; verifier.elves.len()];
    for matches in evidence {
        for (slot, elf) in verifier.elves.iter().enumerate() {
            let is_kernel = elf.entry >= USER_END.into();
            let free = |index: &usize| {
                !chosen.contains(&Some(*index))
                    && is_kernel == loads[*index].process.placement().is_none()
            };
            chosen[slot] = chosen[slot]
                .or((0..loads.len()).filter(free).find(|&index| matches(elf, &loads[index])));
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
