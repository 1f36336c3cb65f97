//! Gives each byte of a program's sections to one symbol, or to none.

use std::cmp::Reverse;
use std::fs::File;

use object::{Object, ObjectSection, ObjectSymbol, ReadCache, SymbolKind};
use serde::{Deserialize, Serialize};

use super::record::SectionSize;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Symbol {
    /// Demangled, without its hash.
    pub name: String,
    /// `None` for C, assembly and `no_mangle` names.
    pub crate_name: Option<String>,
    /// An index into the program's sections.
    pub section: usize,
    /// Excludes any bytes that overlap an earlier symbol.
    pub size: u64,
}

/// The symbols of `file` that lie in `sections`, which are what the image takes from it.
pub fn read_symbols(file: &File, sections: &[SectionSize]) -> object::Result<Vec<Symbol>> {
    let cache = ReadCache::new(file);
    let elf = object::File::parse(&cache)?;
    let mut sized = Vec::new();
    for symbol in elf.symbols() {
        // A thread-local's value is no address, and `.L` labels are numbered anew in each build.
        if symbol.size() > 0 && symbol.kind() != SymbolKind::Tls {
            let name = String::from_utf8_lossy(symbol.name_bytes()?);
            if !name.is_empty() && !name.starts_with(".L") {
                sized.push((symbol, name));
            }
        }
    }
    sized.sort_by_key(|(symbol, name)| (symbol.address(), Reverse(symbol.size()), name.clone()));

    let mut headers: Vec<_> = elf.sections().collect();
    headers.sort_by_key(ObjectSection::address);
    let mut symbols = Vec::new();
    for (index, section) in sections.iter().enumerate() {
        let found = headers
            .iter()
            .position(|header| header.size() == section.size && header.name() == Ok(&section.name));
        let Some(header) = found.map(|position| headers.remove(position)) else { continue };
        let section_end = header.address().saturating_add(header.size());
        let mut claimed_to = header.address();
        for (symbol, name) in &sized {
            let start = symbol.address().max(claimed_to);
            let end = symbol.address().saturating_add(symbol.size()).min(section_end);
            if symbol.section_index() == Some(header.index()) && start < end {
                symbols.push(demangled(name, index, end - start));
                claimed_to = end;
            }
        }
    }
    Ok(symbols)
}

fn demangled(name: &str, section: usize, size: u64) -> Symbol {
    let Ok(path) = rustc_demangle::try_demangle(name) else {
        return Symbol { name: name.to_owned(), crate_name: None, section, size };
    };
    let name = format!("{path:#}");
    Symbol { crate_name: first_crate(&name).map(str::to_owned), name, section, size }
}

/// The start of the first path: in `<Type as Trait>::method` the type's, if it has one.
fn first_crate(name: &str) -> Option<&str> {
    for (end, _) in name.match_indices("::") {
        let word = name[..end].rsplit(|c: char| !c.is_alphanumeric() && c != '_').next()?;
        if word.is_empty() {
            // A method of a primitive type, such as `<[u8]>::len`.
            return Some("core");
        }
        if !word.starts_with(char::is_numeric) {
            return Some(word);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::first_crate;

    #[test]
    fn a_symbol_belongs_to_the_first_crate_that_it_names() {
        for (name, expected) in [
            ("shell::main", "shell"),
            ("<shell::Line as core::fmt::Debug>::fmt", "shell"),
            ("<&mut [u8; 4] as serde::Serialize>::serialize", "serde"),
            ("core::ptr::drop_in_place<shell::Line>", "core"),
            ("<str>::trim::{closure#0}", "core"),
        ] {
            assert_eq!(first_crate(name), Some(expected), "{name}");
        }
    }
}
