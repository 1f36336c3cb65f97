//! The files that a build wrote: finding them, opening them, and their report.

pub mod device;
pub mod elf_names;
pub mod elf_program;
pub mod image_dir;
pub mod listing;
pub mod locate;
pub mod open;
pub mod report;
pub mod symbols;
