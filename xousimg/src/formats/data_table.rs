//! The 256 bytes in front of a Baochip's loader, from which xous-core's start-up code sets up its
//! variables.

use xousimg_model::board::LoaderStyle;
use xousimg_model::text::quoted_list;

use crate::bytes::{push_words, slice, u16_at, u32_at};
use crate::elf::ElfSection;
use crate::{Elf, Result};

pub(crate) const TABLE_LEN: usize = LoaderStyle::DataTable.table_len() as usize;
/// `jal x0, +256`.
const JUMP_OVER_TABLE: u32 = 0x1000_006f;
const TABLE_VERSION: u16 = 1;
const MAX_WORDS: usize = 40;

/// The table from which Baochip's loader sets up its own `.data`.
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
    pub fn encode(&self) -> Vec<u8> {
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

/// The stand-in for the table in a program that has none. The version field is 0, so that start-up
/// code that looks for a table stops.
pub(super) fn jump_alone() -> Vec<u8> {
    let mut bytes = JUMP_OVER_TABLE.to_le_bytes().to_vec();
    bytes.resize(TABLE_LEN, 0);
    bytes
}

/// Fails if the table cannot hold the initial values of `variables`.
pub(super) fn of_variables(elf: &Elf, variables: &[&ElfSection]) -> Result<DataTable> {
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
    let needs_zeros = |section: &&&ElfSection| {
        section.size > 0 && !matches!(section.name.as_str(), ".stack" | ".heap")
    };
    let span = variables.iter().rfind(needs_zeros).map_or(0, |section| section.end() - start);
    Ok(DataTable {
        address: start as u32,
        clear_len: sum.max(span).next_multiple_of(4) as u32,
        words,
    })
}

/// The address and value of each nonzero byte.
fn nonzero_bytes<'a>(variables: &'a [&ElfSection]) -> impl Iterator<Item = (u64, u8)> + 'a {
    let bytes = variables
        .iter()
        .flat_map(|section| (section.address..).zip(section.data.iter().flatten().copied()));
    bytes.filter(|&(_, byte)| byte != 0)
}

pub(super) fn has_nonzero_value(variables: &[&ElfSection]) -> bool {
    nonzero_bytes(variables).next().is_some()
}

/// Names the variables that start nonzero.
pub(super) fn initialised_variables(elf: &Elf, variables: &[&ElfSection]) -> String {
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
