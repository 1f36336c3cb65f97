//! ELF files, reduced to what gets loaded.

mod check;
mod headers;
mod isa;
mod read;
mod relocate;
mod segments;
pub(crate) mod write;

use std::io::{Cursor, Read, Seek};

use xousimg_model::layout::xous::USER_END;

pub(crate) use check::Overlays;

use crate::address::PAGE;
use crate::{Diagnostic, Result};

pub(crate) const EH_FRAME: &str = ".eh_frame";
pub(crate) const EH_FRAME_HDR: &str = ".eh_frame_hdr";

/// The loadable contents of an ELF file. Debug information is never read.
#[derive(Clone, Debug)]
pub struct Elf {
    pub(crate) origin: String,
    pub(crate) is_64: bool,
    pub(crate) big_endian: bool,
    pub(crate) file_type: object::elf::FileType,
    pub(crate) machine: object::elf::Machine,
    pub(crate) flags: u32,
    pub(crate) entry: u64,
    /// Allocated sections in address order, empty ones included.
    pub(crate) sections: Vec<ElfSection>,
    pub(crate) has_tls: bool,
    /// `Tag_RISCV_arch`.
    pub(crate) architecture: Option<String>,
    /// The address and size of the dynamic table.
    pub(crate) dynamic: Option<(u64, u64)>,
    pub(crate) symbols: Vec<ElfSymbol>,
    /// The symbols' string table. Empty if the ELF is stripped, or was read without symbols.
    pub(crate) symbol_names: Vec<u8>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ElfSection {
    pub name: String,
    pub address: u64,
    pub load_address: u64,
    pub size: u64,
    pub align: u64,
    pub write: bool,
    pub execute: bool,
    /// `None` when zero-filled.
    pub data: Option<Vec<u8>>,
}

impl ElfSection {
    /// Reading has checked that this does not overflow.
    pub fn end(&self) -> u64 {
        self.address + self.size
    }

    /// The end of the load address range. Reading has checked that this does not overflow.
    pub fn load_end(&self) -> u64 {
        self.load_address + self.size
    }

    pub fn contains(&self, address: u64) -> bool {
        (self.address..self.end()).contains(&address)
    }

    /// Whether the section is stored at one address, and copied to run at another.
    pub fn is_loaded_apart(&self) -> bool {
        self.load_address != self.address
    }

    /// Writable and not code.
    pub fn is_variable(&self) -> bool {
        self.write && !self.execute
    }
}

#[derive(Clone, Debug)]
pub(crate) struct ElfSymbol {
    pub name: String,
    pub address: u64,
    pub size: u64,
}

/// How much of an ELF's symbol table to read.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolsToRead {
    None,
    Names,
    All,
}

impl Elf {
    /// Reads an ELF from memory. `origin` names it in messages.
    pub fn parse(origin: &str, bytes: &[u8]) -> Result<Elf> {
        Elf::read_with_symbols(origin, Cursor::new(bytes))
    }

    /// Reads only the parts of a file that get loaded, and the names of its symbols.
    pub fn read(origin: &str, file: impl Read + Seek) -> Result<Elf> {
        read::read(origin, file, SymbolsToRead::Names)
    }

    /// Reads the symbol table too, which a flat kernel's size and a loader's warnings need.
    pub fn read_with_symbols(origin: &str, file: impl Read + Seek) -> Result<Elf> {
        read::read(origin, file, SymbolsToRead::All)
    }

    #[doc(hidden)]
    pub fn read_with(origin: &str, file: impl Read + Seek, symbols: SymbolsToRead) -> Result<Elf> {
        read::read(origin, file, symbols)
    }

    /// The name, address, size and contents of each section that takes memory.
    #[doc(hidden)]
    pub fn contents(&self) -> impl Iterator<Item = (&str, u64, u64, Option<&[u8]>)> {
        self.loaded().map(|section| {
            (section.name.as_str(), section.address, section.size, section.data.as_deref())
        })
    }

    /// Whether each section of [`Elf::contents`] holds variables.
    #[doc(hidden)]
    pub fn variable_sections(&self) -> impl Iterator<Item = bool> {
        self.loaded().map(ElfSection::is_variable)
    }

    #[doc(hidden)]
    pub fn origin(&self) -> &str {
        &self.origin
    }

    #[doc(hidden)]
    pub fn is_64(&self) -> bool {
        self.is_64
    }

    #[doc(hidden)]
    pub fn is_riscv(&self) -> bool {
        self.machine == object::elf::EM_RISCV && !self.big_endian
    }

    /// Whether the ELF is linked for fixed addresses.
    #[doc(hidden)]
    pub fn is_executable(&self) -> bool {
        self.file_type == object::elf::ET_EXEC
    }

    /// The load address of the entry point, or else of the first code.
    #[doc(hidden)]
    pub fn start_address(&self) -> u64 {
        let first_code = || Some(self.loaded().find(|section| section.execute)?.load_address);
        self.entry_load_address().or_else(first_code).unwrap_or(self.entry)
    }

    /// The sections that take memory, in address order.
    pub(crate) fn loaded(&self) -> impl DoubleEndedIterator<Item = &ElfSection> + Clone {
        self.sections.iter().filter(|section| section.size > 0)
    }

    /// The largest alignment of a section, and at least a page.
    pub(crate) fn alignment(&self) -> u64 {
        self.loaded().map(|section| section.align).fold(PAGE, u64::max)
    }

    /// Whether the entry point is above user space, as only a Xous kernel's is.
    pub(crate) fn is_xous_kernel(&self) -> bool {
        self.entry >= USER_END.into()
    }

    pub(crate) fn is_position_independent(&self) -> bool {
        self.file_type == object::elf::ET_DYN
    }

    pub(crate) fn is_code(&self, address: u64) -> bool {
        self.loaded()
            .any(|section| section.execute && section.data.is_some() && section.contains(address))
    }

    /// The code that holds the entry point, which may be a virtual or a physical address.
    pub(crate) fn entry_section(&self) -> Option<&ElfSection> {
        let code = || self.loaded().filter(|section| section.execute && section.data.is_some());
        let runs_there = code().filter(|section| section.contains(self.entry));
        let is_loaded_there = |section: &&ElfSection| {
            (section.load_address..section.load_end()).contains(&self.entry)
        };
        // Among overlays, the first is the one that is in place at the start.
        runs_there.min_by_key(|section| section.load_address).or(code().find(is_loaded_there))
    }

    /// The load address of the entry point.
    pub(crate) fn entry_load_address(&self) -> Option<u64> {
        let section = self.entry_section().filter(|_| self.entry.is_multiple_of(2))?;
        if section.contains(self.entry) {
            Some(section.load_address + (self.entry - section.address))
        } else {
            Some(self.entry)
        }
    }

    /// An error whose message starts with this file's name.
    pub(crate) fn error(&self, code: &'static str, predicate: impl AsRef<str>) -> Diagnostic {
        error(&self.origin, code, predicate.as_ref())
    }

    pub(crate) fn warning(&self, code: &'static str, predicate: impl AsRef<str>) -> Diagnostic {
        let mut warning = self.error(code, predicate);
        warning.severity = crate::Severity::Warning;
        warning
    }
}

fn error(origin: &str, code: &'static str, predicate: &str) -> Diagnostic {
    Diagnostic::error(code, format!("`{origin}` {predicate}")).about(origin)
}
