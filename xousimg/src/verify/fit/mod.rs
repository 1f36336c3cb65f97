//! Warns of a loader, kernel, programs and board that are incompatible.
//!
//! Symbols and strings can mislead, so none of this is an error.

mod misfits;

use memchr::memmem;
use xousimg_model::board::Platform;

use self::misfits::{
    BAOSEC_LOADER, Evidence, MISFITS, Mark, OLD_KERNEL, PartKind, Setting, XOUS_LOADER,
};
use super::sorted_elves::SortedElves;
use super::{Device, Harm, Hazard, Verdict};
use crate::{Board, Diagnostic, Elf, Image, Role};

/// The searchable contents of a loader, kernel or program.
struct Part<'a> {
    kind: PartKind,
    origin: &'a str,
    loaded: Vec<&'a [u8]>,
    symbol_names: &'a [u8],
}

impl<'a> Part<'a> {
    fn loader_file(file: &'a Image<'_>) -> Part<'a> {
        let loaded = vec![file.payload()];
        Part { kind: PartKind::Loader, origin: &file.origin, loaded, symbol_names: &[] }
    }

    fn loader_elf(elf: &'a Elf) -> Part<'a> {
        Part { kind: PartKind::Loader, ..Part::process(elf) }
    }

    /// The kernel or a program.
    fn process(elf: &'a Elf) -> Part<'a> {
        Part {
            kind: if elf.is_xous_kernel() { PartKind::Kernel } else { PartKind::Program },
            origin: &elf.origin,
            loaded: elf.loaded().filter_map(|section| section.data.as_deref()).collect(),
            symbol_names: &elf.symbol_names,
        }
    }

    fn has(&self, mark: Mark) -> bool {
        match mark {
            Mark::Symbol(path) => {
                memmem::find(self.symbol_names, mangled(path).as_bytes()).is_some()
            }
            Mark::Text(text) => {
                self.loaded.iter().any(|bytes| memmem::find(bytes, text.as_bytes()).is_some())
            }
        }
    }

    /// Describes the evidence, if this component shows it.
    fn shows(&self, evidence: &Evidence) -> Option<String> {
        if self.kind != evidence.part {
            return None;
        }
        let present = evidence.has_one_of.iter().find(|&&mark| self.has(mark))?;
        let mut words = format!("`{}` has {}", self.origin, describe(*present));
        for &mark in evidence.lacks {
            if self.has(mark) {
                return None;
            }
            words += &format!(", and lacks {}", describe(mark));
        }
        Some(words)
    }
}

/// Both of rustc's manglings put each name of a path behind its length.
fn mangled(path: &str) -> String {
    let mut names = path.split("::");
    let first = names.next().unwrap_or_default().to_owned();
    names.fold(first, |so_far, name| format!("{so_far}{}{name}", name.len()))
}

fn describe(mark: Mark) -> String {
    match mark {
        Mark::Symbol(path) => format!("the symbol `{path}`"),
        Mark::Text(text) => format!("the text `{text}`"),
    }
}

/// Whether a program's symbols can show that it is incompatible with `kernel`.
pub fn needs_program_symbols(kernel: &Elf) -> bool {
    Part::process(kernel).shows(&OLD_KERNEL).is_some()
}

/// Whether `elf` is xous-core's loader.
pub fn is_xous_loader(elf: &Elf) -> bool {
    Part::loader_elf(elf).shows(&XOUS_LOADER).is_some()
}

/// Whether `file` is a loader that needs a board with RAM of its own for swap.
pub(super) fn needs_swap_ram(file: &Image<'_>) -> bool {
    file.role() == Role::Loader && Part::loader_file(file).shows(&BAOSEC_LOADER).is_some()
}

/// Frees the symbol names of `elf`, except the few that are evidence. The names can take as much
/// memory as the code, and reading the next ELF into reused memory is faster.
pub fn drop_other_symbol_names(elf: &mut Elf) {
    let part = Part::process(elf);
    let mut kept = Vec::new();
    for evidence in MISFITS.iter().flat_map(|misfit| misfit.evidence) {
        let marks = evidence.has_one_of.iter().chain(evidence.lacks);
        for &mark in marks.filter(|_| evidence.part == part.kind) {
            if let Mark::Symbol(path) = mark
                && part.has(mark)
            {
                kept.extend(mangled(path).bytes().chain([0]));
            }
        }
    }
    elf.symbol_names = kept;
}

/// `board` is `None` unless it is known for sure.
pub(super) fn check(
    device: &Device<'_>,
    elves: &SortedElves<'_>,
    board: Option<&Board>,
    verdict: &mut Verdict,
) {
    let has_swap = device.has_swap() || device.file(Role::Swap).is_some();
    let loader_file = device.file(Role::Loader).map(|file| Part::loader_file(file.image()));
    let mut parts = Vec::from_iter(elves.loader.map(Part::loader_elf).or(loader_file));
    if device.kernel().is_some() {
        parts.extend(elves.others.iter().map(|elf| Part::process(elf)));
    }
    for misfit in MISFITS {
        let applies = match misfit.setting {
            Setting::Any => true,
            Setting::For(platform) => board.is_some_and(|board| board.platform == Some(platform)),
            Setting::ForHardware => {
                board.is_some_and(|board| board.platform.is_some() && !board.is_emulated)
            }
            Setting::WithSwap => has_swap,
            Setting::ForBareChip => board
                .is_some_and(|it| it.platform == Some(Platform::Bao1x) && it.swap_ram.is_none()),
        };
        if applies && let Some(found) = find_all(misfit.evidence, &parts) {
            let key = if misfit.evidence[0].part == PartKind::Loader { "loader" } else { "kernel" };
            let mut warning = Diagnostic::warning(misfit.code, misfit.message);
            if misfit.stops_boot {
                let file = found[0].0.origin.to_owned();
                verdict.hazards.push(Hazard { harm: Harm::DoesNotFit, file });
            }
            for (_, words) in found {
                warning = warning.note(words);
            }
            verdict.problems.push(warning.help(misfit.help).about(key));
        }
    }
}

/// The component that shows each piece of evidence, and a description. `None` if a piece is
/// missing.
fn find_all<'a>(
    evidence: &[Evidence],
    parts: &'a [Part<'a>],
) -> Option<Vec<(&'a Part<'a>, String)>> {
    let find = |piece| parts.iter().find_map(|part| Some((part, part.shows(piece)?)));
    evidence.iter().map(find).collect()
}
