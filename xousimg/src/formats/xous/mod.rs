//! Xous images: the argument block and the payloads behind it.

mod item;
pub(crate) mod kernel;
mod mini_elf;
pub(crate) mod process_list;
pub(crate) mod swap;
pub(crate) mod tags;
pub(crate) mod writer;

use crate::{Board, Diagnostics, Elf};

/// A program for an image.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Program {
    /// The process name.
    pub name: String,
    /// The code and data.
    pub elf: Elf,
}

impl Program {
    /// A program that will run as the process `name`.
    pub fn new(name: impl Into<String>, elf: Elf) -> Program {
        Program { name: name.into(), elf }
    }

    /// Adds the program's faults to `problems`, without building an image.
    pub fn check(&self, board: &Board, problems: &mut Diagnostics) {
        let laid_out = mini_elf::lay_out(&self.elf, tags::Placement::Ram, board, problems);
        problems.take(laid_out);
    }
}
