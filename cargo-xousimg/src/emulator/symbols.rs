//! Looks for a symbol in a program, which is also how its generations are told apart.

use std::ffi::CStr;
use std::fs::File;
use std::path::Path;

use object::read::elf::ElfFile32;
use object::{Object, ObjectSection, ObjectSymbol, ReadCache};

/// Whether a symbol's mangled name contains `part`. `None` if no symbols can be read.
pub fn any_contains(elf: &Path, part: &str) -> Option<bool> {
    let file = ReadCache::new(File::open(elf).ok()?);
    let elf = ElfFile32::<object::Endianness, _>::parse(&file).ok()?;
    let names = elf.section_by_name(".strtab")?.data().ok()?;
    Some(String::from_utf8_lossy(names).contains(part))
}

/// The address of the function whose mangled name ends its path with `last_part`.
pub fn function_named(elf: &Path, last_part: &str) -> Option<u32> {
    let file = ReadCache::new(File::open(elf).ok()?);
    let elf = ElfFile32::<object::Endianness, _>::parse(&file).ok()?;
    let names = elf.section_by_name(".strtab")?.data().ok()?;
    let mut functions = elf.symbols().filter(|symbol| symbol.kind() == object::SymbolKind::Text);
    let found = functions.find(|symbol| {
        let start = symbol.elf_symbol().st_name.get(elf.endian()) as usize;
        let name = CStr::from_bytes_until_nul(names.get(start..).unwrap_or_default());
        let name = name.ok().and_then(|name| name.to_str().ok()).unwrap_or_default();
        // The older mangling ends in a hash, and LLVM may add a suffix to either.
        let rest = name.split_once(last_part).map(|(_, rest)| rest);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with("17h") || rest.starts_with('.'))
    });
    found?.address().try_into().ok()
}
