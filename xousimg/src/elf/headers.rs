//! Parses an ELF's headers and tables, for either class and byte order.

use object::read::elf::{AttributesSection, FileHeader, ProgramHeader, SectionHeader, Sym};
use object::{Endianness, ReadRef, elf};
use xousimg_model::units::{MAX_IMAGE_LEN, grouped, human_size};

use super::segments::{self, LoadSegment, UnreadSection};
use super::{Elf, ElfSection, ElfSymbol, SymbolsToRead};
use crate::{Diagnostics, Result};

const MAX_HEADERS: u32 = 1 << 20;
const MAX_SEGMENTS: usize = 4096;
pub(super) const MAX_LOADED_SECTIONS: usize = 65_535;
const MAX_NAME_LEN: usize = 256;

/// The file that is being read, as messages describe it.
#[derive(Clone, Copy)]
pub(super) struct SourceFile<'a> {
    pub origin: &'a str,
    pub len: u64,
}

impl SourceFile<'_> {
    pub fn damaged(self, cause: impl std::fmt::Display) -> Diagnostics {
        super::error(self.origin, "elf-damaged", &format!("is truncated or damaged: {cause}"))
            .note(format!("the file is {} bytes long", grouped(self.len)))
            .help("rebuild the file, or copy it again")
            .into()
    }

    pub fn over_limit(self, what: String) -> Diagnostics {
        super::error(self.origin, "limit", &what)
            .help("check that this is the right file, and check its linker script")
            .into()
    }

    fn unparsable(self, error: object::Error) -> Diagnostics {
        self.damaged(error.to_string().replace("Invalid", "invalid"))
    }
}

pub(super) struct ParsedHeaders {
    /// Has no sections yet.
    pub elf: Elf,
    pub unread: Vec<UnreadSection>,
    /// The address and size of `.eh_frame_hdr`, when no section header names it.
    pub unwind_index: Option<(u64, u64)>,
    /// The offset and size of the symbols' string table, if it is wanted.
    pub symbol_names: Option<(u64, u64)>,
}

pub(super) fn read<'d, H: FileHeader<Endian = Endianness>>(
    file: SourceFile<'d>,
    data: impl ReadRef<'d>,
    wanted: SymbolsToRead,
) -> Result<ParsedHeaders> {
    let unparsable = |error| file.unparsable(error);
    let header = H::parse(data).map_err(unparsable)?;
    let endian = header.endian().map_err(unparsable)?;
    let section_count = header.shnum(endian, data).map_err(unparsable)?;
    let count = section_count.max(header.phnum(endian, data).map_err(unparsable)?);
    if count > MAX_HEADERS {
        return Err(file.over_limit(format!("claims {count} headers; the limit is {MAX_HEADERS}")));
    }
    let segments = header.program_headers(endian, data).map_err(unparsable)?;
    let sections = header.section_headers(endian, data).map_err(unparsable)?;
    let tables = HeaderTables { file, data, endian, header, segments, sections };

    let loads = tables.loads()?;
    let (mut unread, mut unwind_index) = (tables.allocated_sections(&loads)?, None);
    if unread.is_empty() {
        unread = segments::as_sections(&loads).map_err(|cause| file.damaged(cause))?;
        unwind_index = tables.extent(elf::PT_GNU_EH_FRAME);
    }
    let elf = Elf {
        origin: file.origin.to_owned(),
        is_64: header.is_class_64(),
        big_endian: header.is_big_endian(),
        file_type: header.e_type(endian),
        machine: header.e_machine(endian),
        flags: header.e_flags(endian).0,
        entry: header.e_entry(endian).into(),
        sections: Vec::new(),
        has_tls: tables.has_tls(),
        architecture: tables.architecture()?,
        dynamic: tables.extent(elf::PT_DYNAMIC),
        symbols: if wanted == SymbolsToRead::All { tables.defined_symbols()? } else { Vec::new() },
        symbol_names: Vec::new(),
    };
    let names = tables.symbol_name_table().filter(|_| wanted != SymbolsToRead::None);
    let symbol_names = names.and_then(|table| table.file_range(endian));
    Ok(ParsedHeaders { elf, unread, unwind_index, symbol_names })
}

struct HeaderTables<'d, H: FileHeader, R> {
    file: SourceFile<'d>,
    data: R,
    endian: Endianness,
    header: &'d H,
    segments: &'d [H::ProgramHeader],
    sections: &'d [H::SectionHeader],
}

impl<'d, H: FileHeader<Endian = Endianness>, R: ReadRef<'d>> HeaderTables<'d, H, R> {
    fn loads(&self) -> Result<Vec<LoadSegment>> {
        let (endian, mut loads) = (self.endian, Vec::new());
        for segment in self.segments.iter().filter(|it| it.p_type(endian) == elf::PT_LOAD) {
            loads.push(LoadSegment {
                address: segment.p_vaddr(endian).into(),
                load_address: segment.p_paddr(endian).into(),
                offset: segment.p_offset(endian).into(),
                file_size: segment.p_filesz(endian).into(),
                memory_size: segment.p_memsz(endian).into(),
                write: segment.p_flags(endian).contains(elf::PF_W),
                execute: segment.p_flags(endian).contains(elf::PF_X),
            });
        }
        if loads.len() > MAX_SEGMENTS {
            let fault = format!("has {} segments; the limit is {MAX_SEGMENTS}", loads.len());
            return Err(self.file.over_limit(fault));
        }
        Ok(loads)
    }

    /// Stops one past [`MAX_LOADED_SECTIONS`], a count that the caller refuses.
    fn allocated_sections(&self, loads: &[LoadSegment]) -> Result<Vec<UnreadSection>> {
        let (endian, mut unread) = (self.endian, Vec::new());
        let names_index = self.header.shstrndx(endian, self.data).ok();
        let name_table = names_index.and_then(|index| self.sections.get(index as usize));
        let names = self.contents("a section name table", name_table)?;
        for (index, header) in self.sections.iter().enumerate() {
            let flags = header.sh_flags(endian);
            let offset = header.file_range(endian).map(|(offset, _)| offset);
            // `.tbss` is a template for each thread, and takes no address space itself.
            let is_tbss = flags.contains(elf::SHF_TLS) && offset.is_none();
            if !self.is_allocated(header) || is_tbss || unread.len() > MAX_LOADED_SECTIONS {
                continue;
            }
            let (address, size) = (header.sh_addr(endian).into(), header.sh_size(endian).into());
            let name = name_at(names, header.sh_name(endian));
            let section = ElfSection {
                name: name.unwrap_or_else(|| format!("section {index}")),
                address,
                load_address: segments::load_address(loads, address, size, offset),
                size,
                align: header.sh_addralign(endian).into(),
                write: flags.contains(elf::SHF_WRITE),
                execute: flags.contains(elf::SHF_EXECINSTR),
                data: None,
            };
            unread.push(UnreadSection { section, offset });
        }
        Ok(unread)
    }

    fn is_allocated(&self, section: &H::SectionHeader) -> bool {
        section.sh_flags(self.endian).contains(elf::SHF_ALLOC)
            && section.sh_type(self.endian) != elf::SHT_NULL
    }

    fn has_tls(&self) -> bool {
        let holds_tls = |section: &H::SectionHeader| {
            let is_tls = section.sh_flags(self.endian).contains(elf::SHF_TLS);
            is_tls && self.is_allocated(section) && section.sh_size(self.endian).into() > 0
        };
        self.extent(elf::PT_TLS).is_some_and(|(_, size)| size > 0)
            || self.sections.iter().any(holds_tls)
    }

    fn architecture(&self) -> Result<Option<String>> {
        if self.header.e_machine(self.endian) != elf::EM_RISCV {
            return Ok(None);
        }
        let range = match self.section(elf::SHT_RISCV_ATTRIBUTES) {
            Some(section) => section.file_range(self.endian),
            None => self.segment(elf::PT_RISCV_ATTRIBUTES).map(|it| it.file_range(self.endian)),
        };
        let (offset, size) = range.unwrap_or_default();
        // Stripping the section headers can leave a segment that points past the end of the file.
        if self.sections.is_empty() && offset.saturating_add(size) > self.file.len {
            return Ok(None);
        }
        let attributes = self.bytes("an attribute table", offset, size)?;
        riscv_arch::<H>(self.endian, attributes).map_err(|error| self.file.unparsable(error))
    }

    fn defined_symbols(&self) -> Result<Vec<ElfSymbol>> {
        let (endian, mut symbols) = (self.endian, Vec::new());
        let names = self.contents("a symbol name table", self.symbol_name_table())?;
        let entries = self.contents("a symbol table", self.symbol_table())?;
        for entry in object::pod::slice_from_all_bytes::<H::Sym>(entries).unwrap_or_default() {
            if !entry.is_undefined(endian)
                && let Some(name) = name_at(names, entry.st_name(endian))
            {
                let address = entry.st_value(endian).into();
                symbols.push(ElfSymbol { name, address, size: entry.st_size(endian).into() });
            }
        }
        Ok(symbols)
    }

    fn symbol_table(&self) -> Option<&'d H::SectionHeader> {
        self.section(elf::SHT_SYMTAB).or(self.section(elf::SHT_DYNSYM))
    }

    fn symbol_name_table(&self) -> Option<&'d H::SectionHeader> {
        self.sections.get(self.symbol_table()?.sh_link(self.endian) as usize)
    }

    fn section(&self, kind: elf::SectionType) -> Option<&'d H::SectionHeader> {
        self.sections.iter().find(|section| section.sh_type(self.endian) == kind)
    }

    fn segment(&self, kind: elf::ProgramType) -> Option<&'d H::ProgramHeader> {
        self.segments.iter().find(|segment| segment.p_type(self.endian) == kind)
    }

    /// The address and size of a segment.
    fn extent(&self, kind: elf::ProgramType) -> Option<(u64, u64)> {
        let segment = self.segment(kind)?;
        Some((segment.p_vaddr(self.endian).into(), segment.p_memsz(self.endian).into()))
    }

    /// Empty if there is no such section.
    fn contents(&self, what: &str, section: Option<&H::SectionHeader>) -> Result<&'d [u8]> {
        let (offset, size) = section.and_then(|it| it.file_range(self.endian)).unwrap_or_default();
        self.bytes(what, offset, size)
    }

    fn bytes(&self, what: &str, offset: u64, size: u64) -> Result<&'d [u8]> {
        if size > MAX_IMAGE_LEN {
            return Err(self.file.over_limit(format!("has {what} of {}", human_size(size))));
        }
        let cause = || format!("{what} at offset {offset:#x} ends past the file");
        self.data.read_bytes_at(offset, size).map_err(|()| self.file.damaged(cause()))
    }
}

/// A nonempty string from a string table, cut to a length that bounds the memory for all of them.
fn name_at(table: &[u8], offset: u32) -> Option<String> {
    let rest = table.get(offset as usize..)?;
    let name = rest[..rest.len().min(MAX_NAME_LEN)].split(|&byte| byte == 0).next()?;
    (!name.is_empty()).then(|| String::from_utf8_lossy(name).into_owned())
}

fn riscv_arch<H: FileHeader>(endian: H::Endian, bytes: &[u8]) -> object::Result<Option<String>> {
    const TAG_RISCV_ARCH: u64 = 5;
    if bytes.first() != Some(&b'A') {
        return Ok(None);
    }
    let mut vendors = AttributesSection::<H>::new(endian, bytes)?.subsections()?;
    while let Some(vendor) = vendors.next()? {
        if vendor.vendor() != b"riscv" {
            continue;
        }
        let mut scopes = vendor.subsubsections();
        while let Some(scope) = scopes.next()? {
            let mut attributes = scope.attributes();
            while let Some(tag) = attributes.read_tag()? {
                // The psABI gives odd tags a string and even tags a number.
                if tag % 2 == 0 {
                    attributes.read_integer()?;
                } else if let (TAG_RISCV_ARCH, text) = (tag, attributes.read_string()?) {
                    return Ok(Some(String::from_utf8_lossy(&text[..text.len().min(4096)]).into()));
                }
            }
        }
    }
    Ok(None)
}
