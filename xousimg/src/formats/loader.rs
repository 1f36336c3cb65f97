//! A loader's or boot stage's ELF, flattened as its board's boot code expects.

use xousimg_model::board::LoaderStyle;
use xousimg_model::text::quoted_list;

use crate::address::PAGE;
use crate::bytes::{push_words, slice, u16_at, u32_at};
use crate::elf::{Overlays, Section};
use crate::formats::flat::flatten;
use crate::{Board, Diagnostics, Elf, Result, Stage};

pub(crate) const TABLE_LEN: usize = LoaderStyle::DataTable.table_len() as usize;
/// `jal x0, +256`.
const JUMP_OVER_TABLE: u32 = 0x1000_006f;
const TABLE_VERSION: u16 = 1;
const MAX_WORDS: usize = 40;

/// What Baochip's loader needs to set up its own `.data`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct DataTable {
    pub address: u32,
    pub clear_len: u32,
    pub words: Vec<DataWord>,
}

/// A word of `.data` that does not start as zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DataWord {
    pub offset: u16,
    pub value: u32,
}

impl DataTable {
    fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        push_words(
            &mut bytes,
            &[JUMP_OVER_TABLE, u32::from(TABLE_VERSION) | (self.words.len() as u32) << 16],
        );
        push_words(&mut bytes, &[self.address, self.clear_len]);
        for word in &self.words {
            bytes.extend(word.offset.to_le_bytes());
            bytes.extend(word.value.to_le_bytes());
        }
        bytes.resize(TABLE_LEN, 0);
        bytes
    }

    pub fn parse(payload: &[u8]) -> Option<DataTable> {
        let table = slice(payload, 0, TABLE_LEN)?;
        let count = usize::from(u16_at(table, 6)?);
        if u32_at(table, 0)? != JUMP_OVER_TABLE
            || u16_at(table, 4)? != TABLE_VERSION
            || count > MAX_WORDS
        {
            return None;
        }
        let mut words = Vec::new();
        for index in 0..count {
            let at = 16 + 6 * index;
            words.push(DataWord { offset: u16_at(table, at)?, value: u32_at(table, at + 2)? });
        }
        Some(DataTable { address: u32_at(table, 8)?, clear_len: u32_at(table, 12)?, words })
    }
}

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
        LoaderStyle::DataTable => bytes = data_table(elf, &variables)?.encode(),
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

/// The address and value of each nonzero byte.
fn nonzero_bytes<'a>(variables: &'a [&Section]) -> impl Iterator<Item = (u64, u8)> + 'a {
    let bytes = variables
        .iter()
        .flat_map(|section| (section.address..).zip(section.data.iter().flatten().copied()));
    bytes.filter(|&(_, byte)| byte != 0)
}

/// Names the variables that start nonzero.
fn initialised_variables(elf: &Elf, variables: &[&Section]) -> String {
    let addresses: Vec<u64> =
        nonzero_bytes(variables).map(|(address, _)| address).take(1 << 16).collect();
    let mut symbols = Vec::new();
    for symbol in &elf.symbols {
        let next = addresses.get(addresses.partition_point(|&address| address < symbol.address));
        let is_nonzero = next.is_some_and(|address| address - symbol.address < symbol.size.max(1));
        if is_nonzero && !symbol.name.starts_with('$') {
            symbols.push(symbol);
        }
    }
    // Labels have no size, and are all that assembly has; sized objects say more.
    if symbols.iter().any(|symbol| symbol.size > 0) {
        symbols.retain(|symbol| symbol.size > 0);
    }
    let names = quoted_list(symbols.iter().map(|symbol| symbol.name.as_str()));
    if names.is_empty() {
        format!("the first nonzero byte is at {:#x}", addresses.first().unwrap_or(&0))
    } else {
        format!("these variables have nonzero initial values: {names}")
    }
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

fn data_table(elf: &Elf, variables: &[&Section]) -> Result<DataTable> {
    let start = variables
        .iter()
        .find(|section| section.size > 0 || section.name == ".data")
        .map_or(0, |section| section.address & !3);
    let refuse = |predicate: String| {
        let error = elf.error("loader-data", predicate).note(initialised_variables(elf, variables));
        error.help(
            "make some variables `const`, or initialise them to zero and set them at run time",
        )
    };
    let mut words: Vec<DataWord> = Vec::new();
    for (address, byte) in nonzero_bytes(variables) {
        let Ok(offset) = u16::try_from((address - start) & !3) else {
            let fault = format!(
                "has nonzero data at {address:#x}, but the file's table of initial values reaches \
                 only 64 KiB past {start:#x}"
            );
            return Err(refuse(fault).into());
        };
        let value = u32::from(byte) << (8 * (address % 4));
        match words.last_mut() {
            Some(word) if word.offset == offset => word.value |= value,
            _ => words.push(DataWord { offset, value }),
        }
    }
    if words.len() > MAX_WORDS {
        return Err(refuse(format!(
            "has {} nonzero words of data, but the file's table of initial values holds only \
             {MAX_WORDS}",
            words.len()
        ))
        .into());
    }
    // The sum of the sizes falls short of the last variable if alignment left gaps.
    let sum: u64 = variables.iter().map(|section| section.size).sum();
    let needs_zeros = |section: &&&Section| {
        section.size > 0 && !matches!(section.name.as_str(), ".stack" | ".heap")
    };
    let span = variables.iter().rfind(needs_zeros).map_or(0, |section| section.end() - start);
    Ok(DataTable {
        address: start as u32,
        clear_len: sum.max(span).next_multiple_of(4) as u32,
        words,
    })
}
