//! Loaders and bare-metal programs: an ELF that is flattened, and runs from flash.

use std::ops::Range;

use super::data_table::{self, DataTable};
use super::flat::{FlatMemory, flatten};
use super::jump;
use crate::address::PAGE;
use crate::bytes::words;
use crate::elf::{ElfSection, Overlays};
use crate::{Board, Diagnostics, Elf, Result};

/// The panic message of xous-core's start-up code when the table is missing.
const TABLE_READER_TEXT: &[u8] = b"Can't find valid statics table";

/// The bytes in front of the code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CodeHeader {
    None,
    /// A jump over the room that the table would take.
    Jump,
    Table,
}

/// Which variables' initial values lie at their load addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StoredData {
    None,
    /// The variables that have a load address in flash, as `AT > FLASH` in a linker script gives.
    InFlash,
    /// Every variable, for a program that is loaded into RAM whole.
    All,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FirmwareLayout {
    pub header: CodeHeader,
    pub data: StoredData,
}

pub(crate) struct Firmware<'a> {
    pub elf: &'a Elf,
    /// The sections that start-up code sets up in RAM, empty ones included.
    pub variables: Vec<&'a ElfSection>,
    /// The load addresses of the code and constants, and of what directly follows them.
    flash: Range<u64>,
}

impl<'a> Firmware<'a> {
    /// Fails unless `board` could run `elf`.
    pub fn checked(elf: &'a Elf, board: &Board, problems: &mut Diagnostics) -> Result<Self> {
        elf.check_for_board(board, problems)?;
        elf.check_has_instructions()?;
        elf.check_sections(Overlays::Allowed)?;
        Ok(Firmware::new(elf))
    }

    pub fn new(elf: &'a Elf) -> Firmware<'a> {
        let in_rom = |section: &&ElfSection| section.data.is_some() && !section.is_variable();
        let rom_start = elf.loaded().find(in_rom).map_or(0, |section| section.address);
        let rom_end = elf.loaded().rfind(in_rom).map_or(0, ElfSection::end);
        // A writable section that was linked into ROM, such as `.got`, stays there.
        let in_ram = |section: &&ElfSection| {
            section.is_variable()
                && (section.name == ".data"
                    || section.data.is_none()
                    || !(rom_start..rom_end.saturating_add(PAGE)).contains(&section.address))
        };
        let start = elf.loaded().filter(in_rom).map(|section| section.load_address).min();
        let end = elf.loaded().filter(in_rom).map(ElfSection::load_end).max();
        Firmware {
            elf,
            variables: elf.sections.iter().filter(in_ram).collect(),
            flash: start.unwrap_or(0)..end.unwrap_or(0).saturating_add(PAGE),
        }
    }

    /// Whether the linker gave a variable's initial value an address in flash.
    pub fn has_load_address(&self, section: &ElfSection) -> bool {
        section.is_loaded_apart() || self.flash.contains(&section.address)
    }

    /// The code and constants, and the variables that `data` chooses.
    pub fn flatten(&self, data: StoredData) -> Result<FlatMemory> {
        let is_stored = |section: &&ElfSection| match data {
            StoredData::All => true,
            StoredData::InFlash if self.has_load_address(section) => true,
            _ => !self.is_variable(section),
        };
        flatten(self.elf, self.elf.loaded().filter(is_stored))
    }

    pub fn is_variable(&self, section: &ElfSection) -> bool {
        // `variables` are in the order of their addresses.
        let start = self.variables.partition_point(|other| other.address < section.address);
        self.variables[start..]
            .iter()
            .take_while(|other| other.address == section.address)
            .any(|&other| std::ptr::eq(other, section))
    }

    pub fn table(&self) -> Result<DataTable> {
        data_table::of_variables(self.elf, &self.variables)
    }

    pub fn encode(&self, layout: FirmwareLayout) -> Result<Vec<u8>> {
        let mut bytes = match layout.header {
            CodeHeader::None => Vec::new(),
            CodeHeader::Jump => data_table::jump_alone(),
            CodeHeader::Table => self.table()?.encode(),
        };
        bytes.extend(self.flatten(layout.data)?.bytes);
        Ok(bytes)
    }

    /// `None` if `payload` is not this program.
    pub fn layout_of(&self, payload: &[u8]) -> Option<FirmwareLayout> {
        for header in [CodeHeader::Table, CodeHeader::Jump, CodeHeader::None] {
            for data in [StoredData::All, StoredData::InFlash, StoredData::None] {
                let layout = FirmwareLayout { header, data };
                if self.encode(layout).is_ok_and(|bytes| bytes == payload) {
                    return Some(layout);
                }
            }
        }
        None
    }

    /// Whether the program has xous-core's start-up code.
    pub fn reads_table(&self) -> bool {
        self.contents().any(|bytes| memchr::memmem::find(bytes, TABLE_READER_TEXT).is_some())
    }

    /// Whether the code or constants hold the load address of a variable. A symbol would not show
    /// that the address is used: xous-core's linker scripts define one too.
    pub fn copies_data(&self) -> bool {
        let stored = self.variables.iter().filter(|it| it.size > 0 && it.data.is_some());
        let mut sources: Vec<u32> =
            stored.filter(|it| it.is_loaded_apart()).map(|it| it.load_address as u32).collect();
        sources.sort_unstable();
        self.elf.loaded().any(|section| {
            let bytes = section.data.as_deref().unwrap_or_default();
            let mut addresses = words(bytes);
            if section.execute {
                addresses.extend(jump::computed_addresses(bytes, section.address as u32));
            }
            addresses.iter().any(|address| sources.binary_search(address).is_ok())
        })
    }

    fn contents(&self) -> impl Iterator<Item = &[u8]> {
        self.elf.loaded().filter_map(|section| section.data.as_deref())
    }

    /// The file names no entry point, so its first byte must be the entry or lead there.
    pub fn check_entry(&self, code: &FlatMemory, problems: &mut Diagnostics) {
        let elf = self.elf;
        let Some(entry) = elf.entry_load_address().filter(|_| elf.entry != 0) else { return };
        let offset = usize::try_from(entry.wrapping_sub(code.start)).unwrap_or(usize::MAX);
        if jump::reach_same_instruction(&code.bytes, 0, offset) {
            return;
        }
        let fault = format!(
            "has its entry point at {:#x}, but execution starts at its first byte",
            elf.entry
        );
        let help = "put the start-up code first in the linker script";
        problems.push(elf.warning("loader-entry", fault).help(help));
    }
}
