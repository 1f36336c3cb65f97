//! Finds the function and the source line of an address, in an ELF file that a build kept.

use std::fmt;
use std::path::{Path, PathBuf};

use gimli::{EndianSlice, LittleEndian};
use object::read::elf::ElfFile32;
use object::{Object, ObjectSection, ObjectSymbol};

use super::elf_names;
use crate::os::files::shown;

pub type Bytes<'a> = EndianSlice<'a, LittleEndian>;

#[derive(Clone, Debug)]
pub struct Frame {
    /// Its name in backquotes, or else the address.
    pub function: String,
    /// `FILE:LINE`.
    pub place: Option<String>,
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Some(place) => write!(f, "{} at {place}", self.function),
            None => f.write_str(&self.function),
        }
    }
}

pub struct DebugInfo<'a> {
    elf: ElfFile32<'a>,
    lines: Option<addr2line::Context<Bytes<'a>>>,
    /// Set for a program of a source.
    source_root: Option<PathBuf>,
}

impl<'a> DebugInfo<'a> {
    /// `bytes` are those of the file `path`.
    pub fn parse(bytes: &'a [u8], path: &Path) -> Option<DebugInfo<'a>> {
        let source_root = elf_names::source_root(path);
        let mut info = DebugInfo { elf: ElfFile32::parse(bytes).ok()?, lines: None, source_root };
        let dwarf = gimli::Dwarf::load(|id| Ok::<_, gimli::Error>(info.section(id.name())));
        info.lines = dwarf.and_then(addr2line::Context::from_dwarf).ok();
        Some(info)
    }

    /// Empty if there is none.
    pub fn section(&self, name: &str) -> Bytes<'a> {
        let data = self.elf.section_by_name(name).and_then(|section| section.data().ok());
        Bytes::new(data.unwrap_or_default(), LittleEndian)
    }

    pub fn section_address(&self, name: &str) -> Option<u64> {
        self.elf.section_by_name(name).map(|section| section.address())
    }

    pub fn is_in_a_function(&self, address: u32) -> bool {
        self.symbol_at(address).is_some()
    }

    fn symbol_at(&self, address: u32) -> Option<&str> {
        let mut symbols = self.elf.symbols();
        let found = symbols.find(|symbol| {
            symbol.kind() == object::SymbolKind::Text
                && u64::from(address).wrapping_sub(symbol.address()) < symbol.size()
        });
        found?.name().ok()
    }

    /// Those that were inlined there, then the function that holds them.
    pub fn frames_at(&self, address: u32) -> Vec<Frame> {
        let quoted = |name: &str| format!("`{:#}`", rustc_demangle::demangle(name));
        let unknown = || format!("{address:#010x}");
        let Some(symbol) = self.symbol_at(address) else {
            return vec![Frame { function: unknown(), place: None }];
        };
        let mut frames = Vec::new();
        if let Some(lines) = &self.lines
            && let Ok(mut found) = lines.find_frames(address.into()).skip_all_loads()
        {
            while let Ok(Some(frame)) = found.next() {
                let name = frame.function.as_ref().and_then(|function| function.raw_name().ok());
                let function = name.map_or_else(unknown, |name| quoted(&name));
                frames
                    .push(Frame { function, place: frame.location.and_then(|it| self.place(it)) });
            }
        }
        // Line tables alone do not have a function's whole path.
        let place = frames.pop().and_then(|outermost| outermost.place);
        frames.push(Frame { function: quoted(symbol), place });
        frames
    }

    fn place(&self, location: addr2line::Location<'_>) -> Option<String> {
        let file = location.file?.trim_start_matches("./");
        let file =
            self.source_root.as_ref().map_or(file.to_owned(), |root| shown(&root.join(file)));
        Some(location.line.map_or(file.clone(), |line| format!("{file}:{line}")))
    }
}
