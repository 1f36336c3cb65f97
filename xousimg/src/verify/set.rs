//! The files that are to be on one device together.

use super::{ElfOrder, Verifier};
use crate::address::LoadOffset;
use crate::{Board, Diagnostic, Diagnostics, Elf, Image, Role};

/// The one that says most about the board: a kernel image, else apps or swap, else the first.
pub(super) fn most_telling<'a>(first: &'a Image<'a>, files: &[&'a Image<'a>]) -> &'a Image<'a> {
    let with_tags = files.iter().copied().find(|file| file.block().is_some());
    kernel(files).or(with_tags).unwrap_or(first)
}

pub(super) fn kernel<'a>(files: &[&'a Image<'a>]) -> Option<&'a Image<'a>> {
    files.iter().copied().find(|file| file.block().is_some() && file.role() == Role::Kernel)
}

/// The app or swap file, if there is a kernel for it to boot with.
pub(super) fn companion<'a>(files: &[&'a Image<'a>]) -> Option<&'a Image<'a>> {
    kernel(files)?;
    files.iter().copied().find(|file| matches!(file.role(), Role::App | Role::Swap))
}

pub(super) fn loader<'a>(files: &[&'a Image<'a>]) -> Option<&'a Image<'a>> {
    files.iter().copied().find(|file| file.role() == Role::Loader)
}

/// The ELF files, with the loader's told apart if a kernel image is among the files.
pub(super) struct SortedElves<'a> {
    pub loader: Option<&'a Elf>,
    pub others: Vec<&'a Elf>,
}

impl<'a> SortedElves<'a> {
    pub fn new(
        verifier: &Verifier<'a>,
        first: &Image<'_>,
        files: &[&Image<'_>],
        board: Option<&Board>,
    ) -> SortedElves<'a> {
        let mut others = verifier.elves.clone();
        if kernel(files).is_none() || verifier.expected.elf_order != ElfOrder::Unknown {
            return SortedElves { loader: verifier.loader_elf, others };
        }
        let mut index = others.iter().position(|elf| is_loader_elf(elf, files, board));
        if first.role() == Role::Loader && others.len() == 1 {
            index = Some(0);
        }
        SortedElves { loader: index.map(|index| others.remove(index)), others }
    }
}

/// Whether `elf` starts where the board keeps its loader, and no process of `files` starts there.
fn is_loader_elf(elf: &Elf, files: &[&Image<'_>], board: Option<&Board>) -> bool {
    let area = board.and_then(|board| board.loader_area);
    let blocks = files.iter().filter_map(|file| file.block());
    let mut processes = blocks.flat_map(|block| block.processes(LoadOffset(0)));
    area.is_some_and(|area| area.contains(elf.entry))
        && processes.all(|process| process.entry.wide() != elf.entry)
}

/// Refuses each pair of which a device can hold or boot only one.
pub(super) fn check(files: &[&Image<'_>], problems: &mut Diagnostics) {
    for (index, file) in files.iter().enumerate() {
        for other in &files[..index] {
            if excludes(file, other) || excludes(other, file) {
                let message =
                    format!("`{}` does not boot together with `{}`", file.origin, other.origin);
                let help = "give one file for each stage: boot0, boot1, the loader, the kernel, \
                            and its apps or swap";
                problems.push(Diagnostic::error("companion", message).help(help));
            }
        }
    }
}

fn excludes(file: &Image<'_>, other: &Image<'_>) -> bool {
    match (file.role(), other.role()) {
        (Role::Baremetal, Role::Boot0 | Role::Boot1) => false,
        (Role::Baremetal, _) | (Role::App, Role::Swap) => true,
        (role, other_role) => role == other_role || file.is_flat_kernel(),
    }
}
