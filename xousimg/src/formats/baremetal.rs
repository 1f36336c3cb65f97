//! A bare-metal program's ELF, flattened so that its own start-up code finds its variables.

use xousimg_model::board::LoaderStyle;

use super::data_table::{has_nonzero_value, initialised_variables};
use super::firmware::{CodeHeader, Firmware, FirmwareLayout, StoredData};
use super::flat::MAX_GAP;
use crate::elf::ElfSection;
use crate::{Board, DataPlacement, Diagnostic, Diagnostics, Elf, Result, Stage};

const ADD_LOAD_ADDRESS: &str = "in the linker script, end the section with `> RAM AT > FLASH`, and \
                                have the start-up code copy it from there";

/// The unsigned file for `stage`. Without `stated`, the ELF decides where its data goes.
pub fn write(
    elf: &Elf,
    board: &Board,
    stage: Stage,
    stated: Option<DataPlacement>,
    problems: &mut Diagnostics,
) -> Result<Vec<u8>> {
    let program = Firmware::checked(elf, board, problems)?;
    let has_header = check_address(&program, board, stage, stated)?;
    if !has_header && stated.is_some_and(|stated| stated != DataPlacement::LoadAddress) {
        return Err(no_table(board).into());
    }
    let layout = if board.loader_style == LoaderStyle::Whole {
        FirmwareLayout { header: CodeHeader::None, data: StoredData::All }
    } else {
        check_nothing_is_loaded_into_ram(&program, board)?;
        let layout = choose_layout(&program, has_header, stated);
        check_data(&program, layout, stated, board, problems);
        layout
    };
    program.check_entry(&program.flatten(layout.data)?, problems);
    program.encode(layout)
}

/// Whether a finished file in `layout` puts the program where it was linked.
pub(crate) fn check_header(
    program: &Firmware<'_>,
    layout: FirmwareLayout,
    board: &Board,
    stage: Stage,
) -> Result<()> {
    let (linked_at, has_header) = (link_address(program, board), layout.header != CodeHeader::None);
    let Some(area) = board.stage_area(stage) else { return Ok(()) };
    // A board of the user's own may have a Baochip's signature, and other addresses.
    if board.loader_style == LoaderStyle::DataTable && !has_header && !area.contains(linked_at) {
        return Ok(());
    }
    if check_address(program, board, stage, Some(DataPlacement::LoadAddress))? == has_header {
        return Ok(());
    }
    let fault = format!("is linked at {linked_at:#x}, but its file puts it elsewhere in flash");
    let help = "give `cargo xousimg sign` the ELF file itself";
    Err(program.elf.error("link-address", fault).help(help).into())
}

/// Warns if a finished `file` in `layout` lacks initial values that the program reads.
pub(crate) fn warn_of_missing_data(
    program: &Firmware<'_>,
    layout: FirmwareLayout,
    file: &str,
) -> Diagnostics {
    let (fault, placement) = if program.reads_table() && layout.header != CodeHeader::Table {
        ("reads a table of initial values", "table")
    } else if layout.data == StoredData::None && !program.reads_table() && program.copies_data() {
        ("copies initial values from flash", "load-address")
    } else {
        return Diagnostics::default();
    };
    let help = format!("build the file with `data = \"{placement}\"`, or with no `data` key");
    program.elf.warning("loader-data", format!("{fault}, but `{file}` has none")).help(help).into()
}

/// The stages differ in little but their addresses, so a program linked for another stage is an
/// error. Returns whether the program leaves room for a table in front of its code.
fn check_address(
    program: &Firmware<'_>,
    board: &Board,
    stage: Stage,
    stated: Option<DataPlacement>,
) -> Result<bool> {
    let has_table = board.loader_style == LoaderStyle::DataTable;
    let Some(area) = board.stage_area(stage) else { return Ok(has_table) };
    let (linked_at, expected) = (link_address(program, board), board.code_address(area));
    if linked_at == expected {
        return Ok(has_table);
    }
    let is_behind_record = linked_at == u64::from(board.payload_address(area));
    let needs_table = match stated {
        Some(stated) => stated != DataPlacement::LoadAddress,
        None => program.reads_table(),
    };
    if is_behind_record && stage == Stage::Baremetal && !needs_table {
        return Ok(false);
    }

    let fault = format!(
        "is linked at {linked_at:#x}, but {} runs its `{}` stage at {expected:#x}",
        board.name,
        stage.name()
    );
    let mut help = format!("start its code at {expected:#x} in the linker script");
    let runs_at = |stage| board.stage_area(stage).map(|area| board.code_address(area));
    if let Some(other) = Stage::ALL.into_iter().find(|&it| runs_at(it) == Some(linked_at)) {
        help += &format!(", or set `stage = \"{}\"`", other.name());
    }
    let mut error = program.elf.error("link-address", fault).help(help);
    if is_behind_record && needs_table {
        error = error.note("the program needs a table of initial values in front of its code");
    }
    Err(error.into())
}

/// The load address of the first byte of code or constants.
fn link_address(program: &Firmware<'_>, board: &Board) -> u64 {
    let is_whole = board.loader_style == LoaderStyle::Whole;
    let stored = program.elf.loaded().filter(|section| section.data.is_some());
    let code = stored.filter(|section| is_whole || !program.is_variable(section));
    let entry = program.elf.entry_section().map(|section| section.load_address);
    // A section that is wrongly loaded into memory below flash has an error of its own.
    let in_reach = |address: &u64| entry.is_none_or(|entry| entry.abs_diff(*address) <= MAX_GAP);
    code.map(|section| section.load_address).filter(in_reach).min().unwrap_or(0)
}

fn no_table(board: &Board) -> Diagnostic {
    let message = format!("a program for {} has no table of initial values", board.name);
    Diagnostic::error("loader-data", message).help("remove `data`").about("data")
}

fn choose_layout(
    program: &Firmware<'_>,
    has_header: bool,
    stated: Option<DataPlacement>,
) -> FirmwareLayout {
    let placement = match stated {
        Some(stated) => stated,
        None if !has_header => DataPlacement::LoadAddress,
        None if program.reads_table() => DataPlacement::Table,
        // Only the table could hold a variable that has no load address.
        None if program.table().is_ok() || has_nonzero_value(&without_load_address(program)) => {
            DataPlacement::Both
        }
        None => DataPlacement::LoadAddress,
    };
    let header = match placement {
        DataPlacement::LoadAddress if has_header => CodeHeader::Jump,
        DataPlacement::LoadAddress => CodeHeader::None,
        _ => CodeHeader::Table,
    };
    let is_table_only = placement == DataPlacement::Table;
    FirmwareLayout {
        header,
        data: if is_table_only { StoredData::None } else { StoredData::InFlash },
    }
}

fn without_load_address<'a>(program: &Firmware<'a>) -> Vec<&'a ElfSection> {
    program.variables.iter().copied().filter(|section| !program.has_load_address(section)).collect()
}

/// A debugger would load such a section, but a boot stage only jumps into flash.
fn check_nothing_is_loaded_into_ram(program: &Firmware<'_>, board: &Board) -> Result<()> {
    let is_in_ram = |section: &&ElfSection| {
        let is_stored = program.has_load_address(section) || !program.is_variable(section);
        section.data.is_some() && is_stored && board.ram.area.contains(section.load_address)
    };
    // With `flash` in RAM, the whole program is loaded there.
    let starts_in_ram = board.ram.area.contains(link_address(program, board));
    let Some(section) = program.elf.loaded().find(is_in_ram).filter(|_| !starts_in_ram) else {
        return Ok(());
    };
    let fault = format!(
        "loads `{}` into RAM at {:#x}, but a file can only be written to flash",
        section.name, section.load_address
    );
    Err(program.elf.error("loader-data", fault).help(ADD_LOAD_ADDRESS).into())
}

/// Finds each way in which a variable could start with a wrong value.
fn check_data(
    program: &Firmware<'_>,
    layout: FirmwareLayout,
    stated: Option<DataPlacement>,
    board: &Board,
    problems: &mut Diagnostics,
) {
    let elf = program.elf;
    let unstored = without_load_address(program);
    if layout.data == StoredData::InFlash && has_nonzero_value(&unstored) {
        let fault = "has nonzero data with no load address in flash";
        let note = initialised_variables(elf, &unstored);
        let problem = match layout.header {
            CodeHeader::Table => elf
                .warning("loader-data", fault)
                .note("the values are only in the table that xous-core's start-up code reads")
                .help(format!(
                    "{ADD_LOAD_ADDRESS}; if the program does read the table, set `data = \"table\"`"
                )),
            // The Precursor's own start-up code leaves `.data` zero, and some programs expect that.
            _ if board.loader_style == LoaderStyle::WithoutData => {
                elf.warning("loader-data", fault).help(ADD_LOAD_ADDRESS)
            }
            _ => elf.error("loader-data", fault).help(ADD_LOAD_ADDRESS),
        };
        problems.push(problem.note(note));
    } else if layout.header == CodeHeader::Jump && stated.is_none() && !program.copies_data() {
        let fault = "has more data than the table of initial values holds, and does not seem to \
                     copy the data from its load address";
        let help = "if the start-up code does copy `.data`, set `data = \"load-address\"`; if it \
                    reads the table, make some variables `const`";
        let note = initialised_variables(elf, &program.variables);
        problems.push(elf.warning("loader-data", fault).note(note).help(help));
    }
}
