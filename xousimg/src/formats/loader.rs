//! A loader's ELF, flattened as its board's boot code expects.

use xousimg_model::board::LoaderStyle;

use super::data_table::{has_nonzero_value, initialised_variables};
use super::firmware::{CodeHeader, Firmware, FirmwareLayout, StoredData};
use crate::{Board, Diagnostics, Elf, Result};

/// The unsigned loader file for `board`. Warnings go to `problems`.
pub fn write(elf: &Elf, board: &Board, problems: &mut Diagnostics) -> Result<Vec<u8>> {
    let loader = Firmware::checked(elf, board, problems)?;
    let layout = match board.loader_style {
        LoaderStyle::Whole => FirmwareLayout { header: CodeHeader::None, data: StoredData::All },
        LoaderStyle::WithoutData => {
            FirmwareLayout { header: CodeHeader::None, data: StoredData::None }
        }
        LoaderStyle::DataTable => {
            FirmwareLayout { header: CodeHeader::Table, data: StoredData::None }
        }
    };
    let code = loader.flatten(layout.data)?;
    let bytes = loader.encode(layout)?;
    warn_of_lost_data(&loader, board.loader_style, problems);
    loader.check_entry(&code, problems);

    let runs_at = board.loader_area.map(|area| board.code_address(area));
    if let Some(expected) = runs_at.filter(|&expected| expected != code.start) {
        let fault = format!(
            "is linked at {:#x}, but {} runs its loader at {expected:#x}",
            code.start, board.name
        );
        let help =
            format!("link the loader at {expected:#x}, unless its code is position-independent");
        problems.push(elf.warning("loader-address", fault).help(help));
    }
    Ok(bytes)
}

fn warn_of_lost_data(loader: &Firmware<'_>, style: LoaderStyle, problems: &mut Diagnostics) {
    let fault = match style {
        _ if !has_nonzero_value(&loader.variables) => return,
        LoaderStyle::WithoutData => {
            "has nonzero `.data`, but this board's loader file does not store `.data`"
        }
        LoaderStyle::DataTable if !loader.reads_table() && loader.copies_data() => {
            "copies `.data` from its load address, but this board's loader file stores `.data` \
             only in a table"
        }
        _ => return,
    };
    let help = "make the variables `const`, or initialise them to zero and set them at run time";
    let note = initialised_variables(loader.elf, &loader.variables);
    problems.push(loader.elf.warning("loader-data", fault).note(note).help(help));
}
