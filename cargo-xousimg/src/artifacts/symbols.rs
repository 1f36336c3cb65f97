//! Opens an ELF file that a build kept, for its symbols and source lines.

use std::path::Path;

use xousimg_session::Symbols;

use super::elf_names;
use crate::os::files::{self, shown};

/// `None` if the file cannot be opened. The open file stays the same even if a build replaces it.
pub fn open(elf: &Path) -> Option<Symbols> {
    let source_root = elf_names::source_root(elf).map(|root| shown(&root).into());
    Some(Symbols::new(files::absolute(elf).ok()?, files::open_regular(elf).ok()?, source_root))
}
