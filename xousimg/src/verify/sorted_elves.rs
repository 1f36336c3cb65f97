//! Separates the loader's ELF file from the kernel's and the programs'.

use super::{BorrowedDevice, ElfOrder, Verifier};
use crate::address::LoadOffset;
use crate::{Board, Elf, Image, Role};

/// The ELF files. The loader's is set apart if a kernel image is among the files.
pub(super) struct SortedElves<'a> {
    pub loader: Option<&'a Elf>,
    pub others: Vec<&'a Elf>,
}

impl<'a> SortedElves<'a> {
    pub fn new(
        verifier: &Verifier<'a>,
        first: &Image<'_>,
        device: &BorrowedDevice<'_>,
        board: Option<&Board>,
    ) -> SortedElves<'a> {
        let mut others = verifier.elves.clone();
        if device.kernel().is_none() || verifier.expected.elf_order != ElfOrder::Unknown {
            return SortedElves { loader: verifier.loader_elf, others };
        }
        let mut index = others.iter().position(|elf| is_loader_elf(elf, device, board));
        if first.role() == Role::Loader && others.len() == 1 {
            index = Some(0);
        }
        SortedElves { loader: index.map(|index| others.remove(index)), others }
    }
}

/// Whether `elf` starts where the board keeps its loader, and no process of `device` starts there.
fn is_loader_elf(elf: &Elf, device: &BorrowedDevice<'_>, board: Option<&Board>) -> bool {
    let area = board.and_then(|board| board.loader_area);
    let blocks = device.files.iter().filter_map(|file| file.image().block());
    let mut processes = blocks.flat_map(|block| block.processes(LoadOffset(0)));
    area.is_some_and(|area| area.contains(elf.entry))
        && processes.all(|process| process.entry.wide() != elf.entry)
}
