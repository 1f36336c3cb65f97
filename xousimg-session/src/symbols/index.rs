//! An index of an ELF file's sections, and of its functions by address.

use std::collections::BTreeMap;
use std::ffi::CStr;
use std::io::{Read, SeekFrom};

use gimli::{EndianArcSlice, LittleEndian};
use memchr::{memmem, memrchr};
use object::read::elf::ElfFile32;
use object::{Object, ObjectSection, ObjectSymbol, ReadCache, SymbolKind};

use super::ElfReader;

pub type SectionBytes = EndianArcSlice<LittleEndian>;

#[derive(Default)]
pub struct ElfIndex {
    sections: BTreeMap<String, SectionRange>,
    /// The string table, which has the name of every symbol.
    names: Vec<u8>,
    functions: Vec<FunctionSymbol>,
}

struct SectionRange {
    address: u64,
    offset: u64,
    len: u64,
}

struct FunctionSymbol {
    start: u32,
    len: u32,
    /// An offset into the string table.
    name: u32,
}

impl ElfIndex {
    pub fn read(source: &mut dyn ElfReader) -> Option<ElfIndex> {
        let cache = ReadCache::new(&mut *source);
        let elf = ElfFile32::<object::Endianness, _>::parse(&cache).ok()?;
        let mut index = ElfIndex::default();
        for section in elf.sections() {
            if let (Ok(name), Some((offset, len))) = (section.name(), section.file_range()) {
                index.sections.insert(
                    name.to_owned(),
                    SectionRange { address: section.address(), offset, len },
                );
            }
        }
        for symbol in elf.symbols().filter(|it| it.kind() == SymbolKind::Text && it.size() > 0) {
            let name = symbol.elf_symbol().st_name.get(elf.endian());
            let (start, len) = (symbol.address() as u32, symbol.size() as u32);
            index.functions.push(FunctionSymbol { start, len, name });
        }
        // Of several names for one function, the first in the file is kept.
        index.functions.sort_by_key(|function| function.start);
        index.functions.dedup_by_key(|function| function.start);
        drop(elf);
        drop(cache);
        index.names = index.read_bytes(".strtab", source);
        Some(index)
    }

    pub fn read_section(&self, name: &str, source: &mut dyn ElfReader) -> SectionBytes {
        SectionBytes::new(self.read_bytes(name, source).into(), LittleEndian)
    }

    fn read_bytes(&self, name: &str, source: &mut dyn ElfReader) -> Vec<u8> {
        let mut bytes = Vec::new();
        if let Some(section) = self.sections.get(name)
            && source.seek(SeekFrom::Start(section.offset)).is_ok()
        {
            bytes.try_reserve_exact(section.len as usize).ok();
            // A truncated section fails later, when it is parsed.
            source.take(section.len).read_to_end(&mut bytes).ok();
        }
        bytes
    }

    pub fn section_address(&self, name: &str) -> Option<u64> {
        self.sections.get(name).map(|section| section.address)
    }

    pub fn any_name_contains(&self, part: &str) -> Option<bool> {
        (!self.names.is_empty()).then(|| memmem::find(&self.names, part.as_bytes()).is_some())
    }

    pub fn function_named(&self, last_part: &str) -> Option<u32> {
        let mut names = Vec::new();
        for start in memmem::find_iter(&self.names, last_part) {
            // The older mangling ends in a hash, and LLVM may add a suffix to either.
            let rest = &self.names[start + last_part.len()..];
            if [&b"\0"[..], b"17h", b"."].iter().any(|end| rest.starts_with(end)) {
                names.push(memrchr(0, &self.names[..start]).map_or(0, |nul| nul + 1)..=start);
            }
        }
        let is_named =
            |it: &&FunctionSymbol| names.iter().any(|name| name.contains(&(it.name as usize)));
        self.functions.iter().find(is_named).map(|function| function.start)
    }

    /// The mangled name of the function that has `address`.
    pub fn function_at(&self, address: u32) -> Option<&str> {
        self.function_with(address).map(|function| self.name_of(function))
    }

    pub fn function_start(&self, address: u32) -> Option<u32> {
        self.function_with(address).map(|function| function.start)
    }

    pub fn has_functions(&self) -> bool {
        !self.functions.is_empty()
    }

    fn function_with(&self, address: u32) -> Option<&FunctionSymbol> {
        let after = self.functions.partition_point(|function| function.start <= address);
        self.functions[..after].last().filter(|function| address - function.start < function.len)
    }

    fn name_of(&self, function: &FunctionSymbol) -> &str {
        let rest = self.names.get(function.name as usize..).unwrap_or_default();
        CStr::from_bytes_until_nul(rest)
            .ok()
            .and_then(|name| name.to_str().ok())
            .unwrap_or_default()
    }
}
