//! Finds the program that an image starts with, and tells a bare-metal program from a Xous kernel.

use std::path::{Path, PathBuf};

use xousimg::{Board, Result, Stage};
use xousimg_model::board::PRESETS;
use xousimg_model::text::suggest;

use super::refusal;
use super::survey::{Binary, Survey};
use crate::artifacts::elf_program::stage_at;
use crate::os::files::{self, absolute, shown};
use crate::project::linker_script::all_numbers;

/// A program is linked within this distance of the start of its stage, behind its signature record.
const MAX_RECORD_LEN: u64 = 4096;
/// A Xous kernel is linked in the last pages of the address space.
const XOUS_KERNEL_AREA: std::ops::Range<u64> = 0xffc0_0000..0xffff_0000;

pub enum Kernel {
    Package(Binary),
    Elf(PathBuf),
}

/// The board and the boot stage that a bare-metal program is linked for.
pub struct Place {
    pub board: Board,
    pub stage: Stage,
}

impl Kernel {
    /// The `stated` kernel, or else all that could be meant.
    pub fn candidates(survey: &Survey, stated: Option<&str>) -> Result<Vec<Kernel>> {
        if let Some(text) = stated {
            return Ok(vec![Kernel::named(survey, text)?]);
        }
        let bare_metal = survey.binaries.iter().filter(|binary| binary.is_bare_metal);
        let mut found: Vec<Kernel> = bare_metal.cloned().map(Kernel::Package).collect();
        if survey.binaries.is_empty() {
            found.extend(survey.elf_files().into_iter().map(Kernel::Elf));
        }
        if found.iter().any(Kernel::is_called_kernel) {
            found.retain(Kernel::is_called_kernel);
        }
        Ok(found)
    }

    fn named(survey: &Survey, text: &str) -> Result<Kernel> {
        let binaries = &survey.binaries;
        let named = binaries.iter().find(|binary| binary.name == text);
        if let Some(binary) = named.or(binaries.iter().find(|binary| binary.package == text)) {
            return Ok(Kernel::Package(binary.clone()));
        }
        if Path::new(text).is_file() {
            return Ok(Kernel::Elf(absolute(Path::new(text))?));
        }
        let help = suggest(text, binaries.iter().map(|binary| binary.name.as_str()));
        Err(refusal(format!("`{text}` is neither a binary of this workspace nor a file"), help))
    }

    /// The value for `--kernel`.
    pub fn name(&self) -> String {
        match self {
            Kernel::Package(binary) => binary.name.clone(),
            Kernel::Elf(path) => shown(path),
        }
    }

    pub fn binary(&self) -> Option<&Binary> {
        match self {
            Kernel::Package(binary) => Some(binary),
            Kernel::Elf(_) => None,
        }
    }

    fn is_called_kernel(&self) -> bool {
        self.name().contains("kernel")
    }

    /// The stage that the ELF file or the linker scripts show, on `board` or else on any preset.
    pub fn place(&self, board: Option<&Board>) -> Option<Place> {
        let boards = board.map_or(&PRESETS[..], std::slice::from_ref);
        let place = |board: &Board, stage| Place { board: board.clone(), stage };
        let mut boards = boards.iter().filter(|board| board.scheme.is_some());
        match self {
            Kernel::Elf(path) => {
                let elf = files::read_elf(path).ok()?;
                boards.find_map(|board| Some(place(board, stage_at(&elf, board)?)))
            }
            Kernel::Package(binary) => {
                let numbers = all_numbers(binary.dir());
                boards.find_map(|board| Some(place(board, stage_named_by(&numbers, board)?)))
            }
        }
    }

    /// Whether anything suggests a kernel that starts programs. `linked_stage` is better evidence.
    pub fn may_be_xous_kernel(&self, survey: &Survey) -> bool {
        let is_other = |other: &Binary| {
            other.name != "xtask" && self.binary().is_none_or(|own| own.package != other.package)
        };
        let shows_it = match self {
            Kernel::Elf(_) => true,
            Kernel::Package(binary) if binary.uses_riscv_rt => false,
            Kernel::Package(binary) => {
                self.is_called_kernel()
                    || survey.uses_xous
                    || all_numbers(binary.dir()).iter().any(|it| XOUS_KERNEL_AREA.contains(it))
            }
        };
        shows_it && survey.binaries.iter().any(is_other)
    }
}

/// `numbers` are from a program's linker scripts.
fn stage_named_by(numbers: &[u64], board: &Board) -> Option<Stage> {
    Stage::ALL.into_iter().find(|&stage| {
        let Some(start) = board.stage_area(stage).map(|area| u64::from(area.start)) else {
            return false;
        };
        // Many scripts for other chips name the address at which boot0 starts.
        let first = if stage == Stage::Baremetal { start } else { start + 1 };
        numbers.iter().any(|value| (first..=start + MAX_RECORD_LEN).contains(value))
    })
}
