//! Xous images: the argument block and the payloads behind it.

pub(crate) mod app;
pub(crate) mod block;
pub(crate) mod image;
mod kernel;
pub(crate) mod loader_file;
mod program;
pub(crate) mod swap;
pub(crate) mod tags;

use crate::Elf;

/// A program for an image.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Program {
    /// Its process name.
    pub name: String,
    /// Its code and data.
    pub elf: Elf,
}

impl Program {
    /// A program that will run as the process `name`.
    pub fn new(name: impl Into<String>, elf: Elf) -> Program {
        Program { name: name.into(), elf }
    }
}

/// Some of a payload: bytes of the ELF, then zeros up to `len`. Nothing is copied until the whole
/// image is known to fit.
#[derive(Clone, Copy, Debug)]
struct Run<'a> {
    data: &'a [u8],
    len: u64,
}
