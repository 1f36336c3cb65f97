//! Finds the program that an image starts with, and tells a bare-metal program from a Xous kernel.

use std::path::{Path, PathBuf};

use xousimg::{Board, Result, Stage};
use xousimg_model::board::PRESETS;
use xousimg_model::text::suggest;

use super::refusal;
use super::survey::{ProjectSurvey, WorkspaceBinary};
use crate::artifacts::elf_program::stage_at;
use crate::os::files::{self, absolute, shown};
use crate::project::linker_script::all_numbers;

/// A program is linked within this distance of the start of its stage, behind its signature record.
const MAX_RECORD_LEN: u64 = 4096;
/// A Xous kernel is linked in the last pages of the address space.
const XOUS_KERNEL_AREA: std::ops::Range<u64> = 0xffc0_0000..0xffff_0000;

pub enum KernelCandidate {
    Package(WorkspaceBinary),
    Elf(PathBuf),
}

/// The board and the boot stage that a bare-metal program is linked for.
pub struct LinkedStage {
    pub board: Board,
    pub stage: Stage,
}

impl KernelCandidate {
    /// The `stated` kernel, or else all that could be meant.
    pub fn candidates(
        survey: &ProjectSurvey,
        stated: Option<&str>,
    ) -> Result<Vec<KernelCandidate>> {
        if let Some(text) = stated {
            return Ok(vec![KernelCandidate::named(survey, text)?]);
        }
        let bare_metal = survey.binaries.iter().filter(|binary| binary.is_bare_metal);
        let mut found: Vec<KernelCandidate> =
            bare_metal.cloned().map(KernelCandidate::Package).collect();
        if survey.binaries.is_empty() {
            found.extend(survey.elf_files().into_iter().map(KernelCandidate::Elf));
        }
        if found.iter().any(KernelCandidate::is_called_kernel) {
            found.retain(KernelCandidate::is_called_kernel);
        }
        Ok(found)
    }

    fn named(survey: &ProjectSurvey, text: &str) -> Result<KernelCandidate> {
        let binaries = &survey.binaries;
        let named = binaries.iter().find(|binary| binary.name == text);
        if let Some(binary) = named.or(binaries.iter().find(|binary| binary.package == text)) {
            return Ok(KernelCandidate::Package(binary.clone()));
        }
        if Path::new(text).is_file() {
            return Ok(KernelCandidate::Elf(absolute(Path::new(text))?));
        }
        let help = suggest(text, binaries.iter().map(|binary| binary.name.as_str()));
        Err(refusal(format!("`{text}` is neither a binary of this workspace nor a file"), help))
    }

    /// The value for `--kernel`.
    pub fn name(&self) -> String {
        match self {
            KernelCandidate::Package(binary) => binary.name.clone(),
            KernelCandidate::Elf(path) => shown(path),
        }
    }

    pub fn binary(&self) -> Option<&WorkspaceBinary> {
        match self {
            KernelCandidate::Package(binary) => Some(binary),
            KernelCandidate::Elf(_) => None,
        }
    }

    fn is_called_kernel(&self) -> bool {
        self.name().contains("kernel")
    }

    /// The stage that the ELF file or the linker scripts show, on `board` or else on any preset.
    pub fn linked_stage(&self, board: Option<&Board>) -> Option<LinkedStage> {
        let boards = board.map_or(&PRESETS[..], std::slice::from_ref);
        let linked_stage = |board: &Board, stage| LinkedStage { board: board.clone(), stage };
        let mut boards = boards.iter().filter(|board| board.scheme.is_some());
        match self {
            KernelCandidate::Elf(path) => {
                let elf = files::read_elf(path).ok()?;
                boards.find_map(|board| Some(linked_stage(board, stage_at(&elf, board)?)))
            }
            KernelCandidate::Package(binary) => {
                let numbers = all_numbers(binary.dir());
                boards.find_map(|board| Some(linked_stage(board, stage_named_by(&numbers, board)?)))
            }
        }
    }

    /// Whether anything suggests a kernel that starts programs. `linked_stage` is better evidence.
    pub fn may_be_xous_kernel(&self, survey: &ProjectSurvey) -> bool {
        let is_other = |other: &WorkspaceBinary| {
            other.name != "xtask" && self.binary().is_none_or(|own| own.package != other.package)
        };
        let shows_it = match self {
            KernelCandidate::Elf(_) => true,
            KernelCandidate::Package(binary) if binary.uses_riscv_rt => false,
            KernelCandidate::Package(binary) => {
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
