//! A loader's or boot stage's ELF, flattened as its board's boot code expects.

use xousimg_model::board::LoaderStyle;

use super::data_table::{self, initialised_variables, nonzero_bytes};
use crate::address::PAGE;
use crate::elf::{Overlays, Section};
use crate::formats::flat::flatten;
use crate::{Board, Diagnostics, Elf, Result, Stage};

/// The unsigned loader file for `board`. Warnings go to `problems`.
pub fn write(elf: &Elf, board: &Board, problems: &mut Diagnostics) -> Result<Vec<u8>> {
    let code = flatten_code(elf, board, problems)?;
    let runs_at = board.loader_area.map(|area| board.code_address(area));
    if let Some(expected) = runs_at.filter(|&expected| expected != code.linked_at) {
        let fault = format!(
            "is linked at {:#x}, but {} runs its loader at {expected:#x}",
            code.linked_at, board.name
        );
        let help =
            format!("link the loader at {expected:#x}, unless its code is position-independent");
        problems.push(elf.warning("loader-address", fault).help(help));
    }
    Ok(code.bytes)
}

/// The unsigned file for `stage`. The stages differ in little but their addresses, so a program
/// linked for another is an error.
pub(crate) fn write_stage(
    elf: &Elf,
    board: &Board,
    stage: Stage,
    problems: &mut Diagnostics,
) -> Result<Vec<u8>> {
    let code = flatten_code(elf, board, problems)?;
    let runs_at = |stage| board.stage_area(stage).map(|area| board.code_address(area));
    if let Some(expected) = runs_at(stage).filter(|&expected| expected != code.linked_at) {
        let fault = format!(
            "is linked at {:#x}, but {} runs its `{}` stage at {expected:#x}",
            code.linked_at,
            board.name,
            stage.name()
        );
        let mut help = format!("start its code at {expected:#x} in the linker script");
        if let Some(other) = Stage::ALL.into_iter().find(|&it| runs_at(it) == Some(code.linked_at))
        {
            help += &format!(", or set `stage = \"{}\"`", other.name());
        }
        problems.push(elf.error("link-address", fault).help(help));
    }
    Ok(code.bytes)
}

struct Code {
    /// The data table, if the board has one, and then the code.
    bytes: Vec<u8>,
    linked_at: u64,
}

fn flatten_code(elf: &Elf, board: &Board, problems: &mut Diagnostics) -> Result<Code> {
    elf.check_for_board(board, problems)?;
    elf.check_has_instructions()?;
    elf.check_sections(Overlays::Allowed)?;
    let in_rom = |section: &&Section| section.data.is_some() && !section.is_variable();
    let rom_start = elf.loaded().find(in_rom).map_or(0, |section| section.address);
    let rom_end = elf.loaded().rfind(in_rom).map_or(0, Section::end);
    // A writable section that was linked into ROM, such as `.got`, stays there.
    let in_ram = |section: &Section| {
        board.loader_style != LoaderStyle::Whole
            && section.is_variable()
            && (section.name == ".data"
                || section.data.is_none()
                || !(rom_start..rom_end + PAGE).contains(&section.address))
    };
    let flat =
        flatten(elf, elf.loaded().filter(|section| section.data.is_some() && !in_ram(section)))?;
    let variables: Vec<&Section> = elf.sections.iter().filter(|section| in_ram(section)).collect();

    let mut bytes = Vec::new();
    match board.loader_style {
        LoaderStyle::Whole => {}
        LoaderStyle::WithoutData => warn_of_lost_data(elf, &variables, problems),
        LoaderStyle::DataTable => bytes = data_table::of_variables(elf, &variables)?.encode(),
    }
    if elf.entry != 0 && elf.entry_load_address().is_some_and(|entry| entry != flat.start) {
        let fault = format!(
            "has its entry point at {:#x}, but execution starts at its first byte",
            elf.entry
        );
        problems.push(
            elf.warning("loader-entry", fault)
                .help("put the start-up code first in the linker script"),
        );
    }
    bytes.extend(flat.bytes);
    Ok(Code { bytes, linked_at: flat.start })
}

fn warn_of_lost_data(elf: &Elf, variables: &[&Section], problems: &mut Diagnostics) {
    if nonzero_bytes(variables).next().is_some() {
        problems.push(
            elf.warning(
                "loader-data",
                "has nonzero `.data`, but this board's loader file does not store `.data`",
            )
            .note(initialised_variables(elf, variables))
            .help(
                "make the variables `const`, or initialise them to zero and set them at run time",
            ),
        );
    }
}
