//! Reads an ELF's headers, then only the bytes that get loaded.

use std::io::{self, Read, Seek, SeekFrom};

use object::elf::{ELFMAG, FileHeader32, FileHeader64};
use object::{Endianness, ReadCache};
use xousimg_model::units::{MAX_IMAGE_LEN, grouped, human_size};

use super::headers::{self, MAX_LOADED_SECTIONS, ParsedHeaders, SourceFile};
use super::segments::{self, UnreadSection};
use super::{Elf, ElfSection, SymbolsToRead};
use crate::{Diagnostics, Result};

/// The length of `e_ident`: the magic, then the class, the byte order and the version.
const IDENT_LEN: u64 = 16;

pub(super) fn read(
    origin: &str,
    mut reader: impl Read + Seek,
    symbols: SymbolsToRead,
) -> Result<Elf> {
    let unreadable = |error| super::error(origin, "io", &format!("cannot be read: {error}"));
    let file = SourceFile { origin, len: reader.seek(SeekFrom::End(0)).map_err(unreadable)? };
    let ident = read_at(&mut reader, 0, IDENT_LEN.min(file.len)).map_err(unreadable)?;
    let cache = ReadCache::new(reader);
    let headers = match ident.strip_prefix(&ELFMAG) {
        None => Err(not_elf(origin, &ident)),
        Some([1, 1 | 2, 1, ..]) => headers::read::<FileHeader32<Endianness>>(file, &cache, symbols),
        Some([2, 1 | 2, 1, ..]) => headers::read::<FileHeader64<Endianness>>(file, &cache, symbols),
        Some([class, order, version, ..]) => {
            let found = format!("{class}, {order} and {version}");
            Err(file.damaged(format!(
                "its ELF class, byte order and version are {found}, which is not a valid \
                 combination"
            )))
        }
        Some(_) => Err(file.damaged("it ends inside the ELF header")),
    }?;
    check_extents(file, &headers.unread)?;
    Ok(read_contents(file, &mut cache.into_inner(), headers).map_err(unreadable)?)
}

fn read_contents(
    file: SourceFile<'_>,
    reader: &mut (impl Read + Seek),
    headers: ParsedHeaders,
) -> io::Result<Elf> {
    let ParsedHeaders { mut elf, unread, unwind_index, symbol_names } = headers;
    for UnreadSection { mut section, offset } in unread {
        section.data = offset.map(|offset| read_at(reader, offset, section.size)).transpose()?;
        elf.sections.push(section);
    }
    // The names are only evidence, so a table that is damaged counts as stripped.
    if let Some((offset, size)) = symbol_names
        && size <= MAX_IMAGE_LEN
        && offset.saturating_add(size) <= file.len
    {
        elf.symbol_names = read_at(reader, offset, size)?;
    }
    if let Some(index) = unwind_index {
        segments::name_unwind_tables(&mut elf.sections, index);
    }
    elf.sections.sort_by_key(|section| (section.address, section.size));
    Ok(elf)
}

fn read_at(reader: &mut (impl Read + Seek), offset: u64, size: u64) -> io::Result<Vec<u8>> {
    let mut data = vec![0; size as usize];
    if size > 0 {
        reader.seek(SeekFrom::Start(offset))?;
        reader.read_exact(&mut data)?;
    }
    Ok(data)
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
        .help("give the executable that the linker wrote, such as `target/TARGET/release/NAME`")
        .into()
}

/// Runs before any section is read, so that a false size allocates nothing.
fn check_extents(file: SourceFile<'_>, unread: &[UnreadSection]) -> Result<()> {
    if unread.len() > MAX_LOADED_SECTIONS {
        let fault = format!("loads {} sections; the limit is {MAX_LOADED_SECTIONS}", unread.len());
        return Err(file.over_limit(fault));
    }
    let mut total: u64 = 0;
    for UnreadSection { section: ElfSection { name, address, load_address, size, .. }, offset } in
        unread
    {
        if address.max(load_address).checked_add(*size).is_none() {
            return Err(file.damaged(format!("`{name}` at {address:#x} has size {size:#x}")));
        }
        let Some(offset) = offset.filter(|_| *size > 0) else { continue };
        if offset.saturating_add(*size) > file.len {
            let cause = format!("`{name}` needs {} bytes from offset {offset:#x}", grouped(*size));
            return Err(file.damaged(cause));
        }
        total = total.saturating_add(*size);
    }
    if total > MAX_IMAGE_LEN {
        let (total, limit) = (human_size(total), human_size(MAX_IMAGE_LEN));
        return Err(file.over_limit(format!("loads {total}; the limit is {limit}")));
    }
    Ok(())
}
