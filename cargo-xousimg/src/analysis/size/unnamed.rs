//! Names the bytes that no symbol covers, by what their section holds. Each group is listed like a
//! crate.

use super::record::SectionSize;

const UNWIND_TABLES: &str = "[unwind tables]";
/// The compiler gives string literals, vtables and jump tables no symbol.
const CONSTANTS: &str = "[constants]";
const CODE: &str = "[unnamed code]";
const VARIABLES: &str = "[unnamed variables]";
const OTHER: &str = "[other sections]";

pub fn group_of(section: &SectionSize) -> &'static str {
    let is_any_of = |names: &[&str]| names.iter().any(|name| section.name.starts_with(name));
    if is_any_of(&[".eh_frame", ".gcc_except_table"]) {
        UNWIND_TABLES
    } else if is_any_of(&[".rodata", ".srodata", ".data.rel.ro"]) {
        CONSTANTS
    } else if is_any_of(&[".text"]) {
        CODE
    } else if section.is_writable || !section.is_stored {
        VARIABLES
    } else {
        OTHER
    }
}

pub fn is_group(name: &str) -> bool {
    [UNWIND_TABLES, CONSTANTS, CODE, VARIABLES, OTHER].contains(&name)
}
