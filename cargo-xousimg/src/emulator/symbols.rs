//! Tells one generation of a Xous program from another, by its symbols.

use std::fs::File;
use std::path::Path;

use object::read::elf::ElfFile32;
use object::{Object, ObjectSection, ReadCache};

/// Whether a symbol's mangled name contains `part`. `None` if no symbols can be read.
pub fn any_contains(elf: &Path, part: &str) -> Option<bool> {
    let file = ReadCache::new(File::open(elf).ok()?);
    let elf = ElfFile32::<object::Endianness, _>::parse(&file).ok()?;
    let names = elf.section_by_name(".strtab")?.data().ok()?;
    Some(String::from_utf8_lossy(names).contains(part))
}
