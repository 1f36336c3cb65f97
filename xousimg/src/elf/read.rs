//! Reads an ELF's headers, then only the bytes that get loaded.

use std::io::{Read, Seek, SeekFrom};

use object::elf::{self, FileHeader32, FileHeader64};
use object::read::elf::{AttributesSection, FileHeader, ProgramHeader, SectionHeader, Sym};
use object::{Endianness, ReadCache, ReadRef};
use xousimg_model::units::{MAX_IMAGE_LEN, grouped, human_size};

use super::segments::{self, Segment, Unread};
use super::{Elf, Section, Symbol};
use crate::{Diagnostics, Result};

const MAX_HEADERS: u32 = 1 << 20;
const MAX_SEGMENTS: usize = 4096;
const MAX_LOADED_SECTIONS: usize = 65_535;
const MAX_NAME_LEN: usize = 256;

#[derive(Clone, Copy)]
struct File<'a> {
    origin: &'a str,
    len: u64,
}

impl File<'_> {
    fn damaged(self, cause: impl std::fmt::Display) -> Diagnostics {
        super::error(self.origin, "elf-damaged", &format!("is truncated or damaged: {cause}"))
            .note(format!("the file is {} bytes long", grouped(self.len)))
            .help("build it or copy it again")
            .into()
    }

    fn over_limit(self, what: String) -> Diagnostics {
        super::error(self.origin, "limit", &what)
            .help("check its linker script, and that it is the right file")
            .into()
    }

    /// A table that the headers point at.
    fn table<'d>(
        self,
        data: impl ReadRef<'d>,
        what: &str,
        (offset, size): (u64, u64),
    ) -> Result<&'d [u8]> {
        if size > MAX_IMAGE_LEN {
            return Err(self.over_limit(format!("has {what} of {}", human_size(size))));
        }
        data.read_bytes_at(offset, size)
            .map_err(|()| self.damaged(format!("{what} at offset {offset:#x} ends past the file")))
    }
}

pub(super) fn read(origin: &str, mut reader: impl Read + Seek, symbols: bool) -> Result<Elf> {
    let io_error = |error: std::io::Error| {
        Diagnostics::from(super::error(origin, "io", &format!("cannot be read: {error}")))
    };
    let file = File { origin, len: reader.seek(SeekFrom::End(0)).map_err(io_error)? };
    let mut start = Vec::new();
    reader
        .rewind()
        .and_then(|()| reader.by_ref().take(16).read_to_end(&mut start))
        .map_err(io_error)?;
    if !start.starts_with(&elf::ELFMAG) {
        return Err(not_elf(origin, &start));
    }

    let cache = ReadCache::new(reader);
    let Headers { mut parsed, unread, unwind_index, symbol_names } = match start[4..] {
        [1, 1 | 2, 1, ..] => headers::<FileHeader32<Endianness>>(file, &cache, symbols)?,
        [2, 1 | 2, 1, ..] => headers::<FileHeader64<Endianness>>(file, &cache, symbols)?,
        [class, order, version, ..] => {
            return Err(file.damaged(format!(
                "its class, byte order and version are {class}, {order} and {version}"
            )));
        }
        _ => return Err(file.damaged("it ends inside the ELF header")),
    };
    check_extents(file, &unread)?;

    let mut reader = cache.into_inner();
    let mut read_at = |offset: u64, size: u64| {
        let mut data = vec![0; size as usize];
        if !data.is_empty() {
            reader.seek(SeekFrom::Start(offset))?;
            reader.read_exact(&mut data)?;
        }
        Ok(data)
    };
    for Unread { mut section, offset } in unread {
        if let Some(offset) = offset {
            section.data = Some(read_at(offset, section.size).map_err(io_error)?);
        }
        parsed.sections.push(section);
    }
    // The names are only evidence, so a table that is damaged counts as stripped.
    if let Some((offset, size)) = symbol_names
        && size <= MAX_IMAGE_LEN
        && offset.saturating_add(size) <= file.len
    {
        parsed.symbol_names = read_at(offset, size).map_err(io_error)?;
    }
    if let Some(index) = unwind_index {
        segments::name_unwind_tables(&mut parsed.sections, index);
    }
    parsed.sections.sort_by_key(|section| (section.address, section.size));
    Ok(parsed)
}

fn not_elf(origin: &str, start: &[u8]) -> Diagnostics {
    let found = match start {
        [] => "it is empty".to_owned(),
        [b'!', b'<', b'a', b'r', ..] => "it is a library archive".to_owned(),
        [b'M', b'Z', ..] => "it is a Windows or EFI program".to_owned(),
        [0xcf, 0xfa, 0xed, 0xfe, ..] => "it is a macOS program".to_owned(),
        _ if start.starts_with(b"version https:") => {
            "it is a Git LFS pointer; run `git lfs pull`".to_owned()
        }
        _ => format!(
            "it starts with \"{}\", not \"\\x7fELF\"",
            start[..start.len().min(8)].escape_ascii()
        ),
    };
    super::error(origin, "elf-magic", "is not an ELF file")
        .note(found)
        .help("give the linker's output, such as `target/TARGET/release/NAME`")
        .into()
}

/// Runs before any section is read, so that a false size allocates nothing.
fn check_extents(file: File<'_>, unread: &[Unread]) -> Result<()> {
    if unread.len() > MAX_LOADED_SECTIONS {
        return Err(file.over_limit(format!(
            "loads {} sections; the limit is {MAX_LOADED_SECTIONS}",
            unread.len()
        )));
    }
    let mut total: u64 = 0;
    for Unread { section, offset } in unread {
        let Section { name, address, load_address, size, .. } = section;
        if address.max(load_address).checked_add(*size).is_none() {
            return Err(file.damaged(format!("`{name}` at {address:#x} has size {size:#x}")));
        }
        if let Some(offset) = offset.filter(|_| *size > 0) {
            if offset.saturating_add(*size) > file.len {
                return Err(file.damaged(format!(
                    "`{name}` needs {} bytes from offset {offset:#x}",
                    grouped(*size)
                )));
            }
            total = total.saturating_add(*size);
        }
    }
    if total > MAX_IMAGE_LEN {
        return Err(file.over_limit(format!(
            "loads {}; the limit is {}",
            human_size(total),
            human_size(MAX_IMAGE_LEN)
        )));
    }
    Ok(())
}

/// All that the headers say.
struct Headers {
    /// With no sections yet.
    parsed: Elf,
    unread: Vec<Unread>,
    /// The address and size of `.eh_frame_hdr`, when no section header names it.
    unwind_index: Option<(u64, u64)>,
    /// The offset and size of the symbols' string table.
    symbol_names: Option<(u64, u64)>,
}

fn headers<'d, H: FileHeader<Endian = Endianness>>(
    file: File<'_>,
    data: impl ReadRef<'d>,
    symbols: bool,
) -> Result<Headers> {
    let damaged =
        |error: object::Error| file.damaged(error.to_string().replace("Invalid", "invalid"));
    let header = H::parse(data).map_err(damaged)?;
    let endian = header.endian().map_err(damaged)?;
    let count = header
        .shnum(endian, data)
        .map_err(damaged)?
        .max(header.phnum(endian, data).map_err(damaged)?);
    if count > MAX_HEADERS {
        return Err(file.over_limit(format!("claims {count} headers; the limit is {MAX_HEADERS}")));
    }
    let program_headers = header.program_headers(endian, data).map_err(damaged)?;
    let section_headers = header.section_headers(endian, data).map_err(damaged)?;
    let of_type =
        |wanted| program_headers.iter().filter(move |segment| segment.p_type(endian) == wanted);
    let extent_of = |wanted| {
        of_type(wanted)
            .next()
            .map(|segment| (segment.p_vaddr(endian).into(), segment.p_memsz(endian).into()))
    };
    let loads: Vec<Segment> = of_type(elf::PT_LOAD)
        .map(|segment| Segment {
            address: segment.p_vaddr(endian).into(),
            load_address: segment.p_paddr(endian).into(),
            offset: segment.p_offset(endian).into(),
            file_size: segment.p_filesz(endian).into(),
            memory_size: segment.p_memsz(endian).into(),
            write: segment.p_flags(endian).0 & elf::PF_W.0 != 0,
            execute: segment.p_flags(endian).0 & elf::PF_X.0 != 0,
        })
        .collect();
    if loads.len() > MAX_SEGMENTS {
        return Err(
            file.over_limit(format!("has {} segments; the limit is {MAX_SEGMENTS}", loads.len()))
        );
    }

    let contents = |what: &str, section: Option<&H::SectionHeader>| {
        file.table(
            data,
            what,
            section.and_then(|section| section.file_range(endian)).unwrap_or_default(),
        )
    };
    let names_index = header.shstrndx(endian, data).ok();
    let names = contents(
        "a section name table",
        names_index.and_then(|index| section_headers.get(index as usize)),
    )?;
    let mut parsed = Elf {
        origin: file.origin.to_owned(),
        is_64: header.is_class_64(),
        big_endian: header.is_big_endian(),
        file_type: header.e_type(endian),
        machine: header.e_machine(endian),
        flags: header.e_flags(endian).0,
        entry: header.e_entry(endian).into(),
        sections: Vec::new(),
        has_tls: extent_of(elf::PT_TLS).is_some_and(|(_, size)| size > 0),
        architecture: None,
        dynamic: extent_of(elf::PT_DYNAMIC),
        symbols: Vec::new(),
        symbol_names: Vec::new(),
    };

    let mut unread = Vec::new();
    for (index, section) in section_headers.iter().enumerate() {
        let has = |flag: elf::SectionFlags| section.sh_flags(endian).0 & flag.0 != 0;
        let address: u64 = section.sh_addr(endian).into();
        let size: u64 = section.sh_size(endian).into();
        let offset = section.file_range(endian).map(|(offset, _)| offset);
        if !has(elf::SHF_ALLOC)
            || section.sh_type(endian) == elf::SHT_NULL
            || unread.len() > MAX_LOADED_SECTIONS
        {
            continue;
        }
        parsed.has_tls |= has(elf::SHF_TLS) && size > 0;
        // `.tbss` is a template for each thread, and takes no address space itself.
        if has(elf::SHF_TLS) && offset.is_none() {
            continue;
        }
        let section = Section {
            name: name_at(names, section.sh_name(endian))
                .unwrap_or_else(|| format!("section {index}")),
            address,
            load_address: segments::load_address(&loads, address, size, offset),
            size,
            align: section.sh_addralign(endian).into(),
            write: has(elf::SHF_WRITE),
            execute: has(elf::SHF_EXECINSTR),
            data: None,
        };
        unread.push(Unread { section, offset });
    }
    let mut unwind_index = None;
    if unread.is_empty() {
        unread = segments::as_sections(&loads).map_err(|cause| file.damaged(cause))?;
        unwind_index = extent_of(elf::PT_GNU_EH_FRAME);
    }

    let section_of_type =
        |wanted| section_headers.iter().find(|section| section.sh_type(endian) == wanted);
    if parsed.machine == elf::EM_RISCV {
        let attributes = match section_of_type(elf::SHT_RISCV_ATTRIBUTES) {
            Some(section) => section.file_range(endian),
            None => {
                of_type(elf::PT_RISCV_ATTRIBUTES).next().map(|segment| segment.file_range(endian))
            }
        };
        // Stripping the section headers can leave a segment that points past the end of the file.
        let present = attributes.filter(|&(offset, size)| {
            !section_headers.is_empty() || offset.saturating_add(size) <= file.len
        });
        let bytes = file.table(data, "an attribute table", present.unwrap_or_default())?;
        parsed.architecture = architecture::<H>(endian, bytes).map_err(damaged)?;
    }
    let symbol_table = section_of_type(elf::SHT_SYMTAB).or(section_of_type(elf::SHT_DYNSYM));
    let name_table =
        symbol_table.and_then(|table| section_headers.get(table.sh_link(endian) as usize));
    if symbols && let Some(table) = symbol_table {
        let names = contents("a symbol name table", name_table)?;
        let entries = contents("a symbol table", Some(table))?;
        parsed.symbols = defined_symbols::<H>(endian, entries, names);
    }
    let symbol_names = name_table.and_then(|table| table.file_range(endian));
    Ok(Headers { parsed, unread, unwind_index, symbol_names })
}

fn defined_symbols<H: FileHeader>(endian: H::Endian, entries: &[u8], names: &[u8]) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    for entry in object::pod::slice_from_all_bytes::<H::Sym>(entries).unwrap_or_default() {
        if !entry.is_undefined(endian)
            && let Some(name) = name_at(names, entry.st_name(endian))
        {
            let address = entry.st_value(endian).into();
            symbols.push(Symbol { name, address, size: entry.st_size(endian).into() });
        }
    }
    symbols
}

/// A nonempty string from a string table, cut to a length that bounds the memory for all of them.
fn name_at(table: &[u8], offset: u32) -> Option<String> {
    let rest = table.get(offset as usize..)?;
    let name = rest[..rest.len().min(MAX_NAME_LEN)].split(|&byte| byte == 0).next()?;
    (!name.is_empty()).then(|| String::from_utf8_lossy(name).into_owned())
}

fn architecture<H: FileHeader>(endian: H::Endian, bytes: &[u8]) -> object::Result<Option<String>> {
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
                    return Ok(Some(
                        String::from_utf8_lossy(&text[..text.len().min(4096)]).into_owned(),
                    ));
                }
            }
        }
    }
    Ok(None)
}
