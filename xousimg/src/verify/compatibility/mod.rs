//! Warns of a loader, kernel, programs and board that are incompatible.
//!
//! Symbols and strings can mislead, so none of this is an error.

mod known_cases;

use memchr::memmem;
use xousimg_model::board::Platform;

use self::known_cases::{
    BAOSEC_LOADER, ComponentEvidence, ComponentKind, INCOMPATIBILITIES, Marker, OLD_KERNEL,
    Precondition, XOUS_LOADER,
};
use super::sorted_elves::SortedElves;
use super::{BorrowedDevice, Harm, Hazard, Verdict};
use crate::{Board, Diagnostic, Elf, Image, Role};

/// The searchable contents of a loader, kernel or program.
struct Component<'a> {
    kind: ComponentKind,
    origin: &'a str,
    loaded: Vec<&'a [u8]>,
    symbol_names: &'a [u8],
}

impl<'a> Component<'a> {
    fn loader_file(file: &'a Image<'_>) -> Component<'a> {
        let loaded = vec![file.payload()];
        Component { kind: ComponentKind::Loader, origin: &file.origin, loaded, symbol_names: &[] }
    }

    fn loader_elf(elf: &'a Elf) -> Component<'a> {
        Component { kind: ComponentKind::Loader, ..Component::process(elf) }
    }

    /// The kernel or a program.
    fn process(elf: &'a Elf) -> Component<'a> {
        Component {
            kind: if elf.is_xous_kernel() { ComponentKind::Kernel } else { ComponentKind::Program },
            origin: &elf.origin,
            loaded: elf.loaded().filter_map(|section| section.data.as_deref()).collect(),
            symbol_names: &elf.symbol_names,
        }
    }

    fn has(&self, marker: Marker) -> bool {
        match marker {
            Marker::Symbol(path) => {
                memmem::find(self.symbol_names, mangled(path).as_bytes()).is_some()
            }
            Marker::Text(text) => {
                self.loaded.iter().any(|bytes| memmem::find(bytes, text.as_bytes()).is_some())
            }
        }
    }

    /// Describes the evidence, if this component shows it.
    fn shows(&self, evidence: &ComponentEvidence) -> Option<String> {
        if self.kind != evidence.component {
            return None;
        }
        let present = evidence.has_one_of.iter().find(|&&marker| self.has(marker))?;
        let mut description = format!("`{}` has {}", self.origin, describe(*present));
        for &marker in evidence.lacks {
            if self.has(marker) {
                return None;
            }
            description += &format!(", and lacks {}", describe(marker));
        }
        Some(description)
    }
}

/// Both of rustc's manglings put each name of a path behind its length.
fn mangled(path: &str) -> String {
    let mut names = path.split("::");
    let first = names.next().unwrap_or_default().to_owned();
    names.fold(first, |so_far, name| format!("{so_far}{}{name}", name.len()))
}

fn describe(marker: Marker) -> String {
    match marker {
        Marker::Symbol(path) => format!("the symbol `{path}`"),
        Marker::Text(text) => format!("the text `{text}`"),
    }
}

/// Whether a program's symbols can show that it is incompatible with `kernel`.
pub fn needs_program_symbols(kernel: &Elf) -> bool {
    Component::process(kernel).shows(&OLD_KERNEL).is_some()
}

/// Whether `elf` is xous-core's loader.
pub fn is_xous_loader(elf: &Elf) -> bool {
    Component::loader_elf(elf).shows(&XOUS_LOADER).is_some()
}

/// Whether `file` is a loader that needs a board with RAM of its own for swap.
pub(super) fn needs_swap_ram(file: &Image<'_>) -> bool {
    file.role() == Role::Loader && Component::loader_file(file).shows(&BAOSEC_LOADER).is_some()
}

/// Frees the symbol names of `elf`, except the few that are evidence. The names can take as much
/// memory as the code, and reading the next ELF into reused memory is faster.
pub fn drop_other_symbol_names(elf: &mut Elf) {
    let component = Component::process(elf);
    let mut kept = Vec::new();
    for evidence in INCOMPATIBILITIES.iter().flat_map(|case| case.evidence) {
        let markers = evidence.has_one_of.iter().chain(evidence.lacks);
        for &marker in markers.filter(|_| evidence.component == component.kind) {
            if let Marker::Symbol(path) = marker
                && component.has(marker)
            {
                kept.extend(mangled(path).bytes().chain([0]));
            }
        }
    }
    elf.symbol_names = kept;
}

/// `board` is `None` unless it is known for sure.
pub(super) fn check(
    device: &BorrowedDevice<'_>,
    elves: &SortedElves<'_>,
    board: Option<&Board>,
    verdict: &mut Verdict,
) {
    let has_swap = device.has_swap() || device.file(Role::Swap).is_some();
    let loader_file = device.file(Role::Loader).map(|file| Component::loader_file(file.image()));
    let mut components = Vec::from_iter(elves.loader.map(Component::loader_elf).or(loader_file));
    if device.kernel().is_some() {
        components.extend(elves.others.iter().map(|elf| Component::process(elf)));
    }
    for case in INCOMPATIBILITIES {
        let applies = match case.applies_to {
            Precondition::Any => true,
            Precondition::For(platform) => {
                board.is_some_and(|board| board.platform == Some(platform))
            }
            Precondition::ForHardware => {
                board.is_some_and(|board| board.platform.is_some() && !board.is_virtual_only)
            }
            Precondition::WithSwap => has_swap,
            Precondition::ForBareChip => board
                .is_some_and(|it| it.platform == Some(Platform::Bao1x) && it.swap_ram.is_none()),
        };
        if applies && let Some(found) = find_all(case.evidence, &components) {
            let key = if case.evidence[0].component == ComponentKind::Loader {
                "loader"
            } else {
                "kernel"
            };
            let mut warning = Diagnostic::warning(case.code, case.message);
            if case.stops_boot {
                let file = found[0].0.origin.to_owned();
                verdict.hazards.push(Hazard { harm: Harm::Incompatible, file });
            }
            for (_, description) in found {
                warning = warning.note(description);
            }
            verdict.problems.push(warning.help(case.help).about(key));
        }
    }
}

/// The component that shows each piece of evidence, and a description. `None` if a piece is
/// missing.
fn find_all<'a>(
    evidence: &[ComponentEvidence],
    components: &'a [Component<'a>],
) -> Option<Vec<(&'a Component<'a>, String)>> {
    let find =
        |piece| components.iter().find_map(|component| Some((component, component.shows(piece)?)));
    evidence.iter().map(find).collect()
}
