//! The file names of an image's ELF files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// In an image's directory: the ELF files that the image was made from.
pub const ELF_DIR: &str = "elf";

/// The file beside `elf` that holds the path of its source's root. Paths in the ELF file are
/// relative to that root, and so are the same on every machine.
pub fn source_root_file(elf: &Path) -> PathBuf {
    elf.with_extension("source")
}

/// `None` for a program of the project.
pub fn source_root(elf: &Path) -> Option<PathBuf> {
    std::fs::read_to_string(source_root_file(elf)).ok().map(PathBuf::from)
}

/// A name that stays in its directory, and differs from all in `taken`, on any file system.
pub fn file_name(process: &str, taken: &mut BTreeSet<String>) -> String {
    let mut stem: String = process
        .chars()
        .take(100)
        .map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' })
        .collect();
    let lower = stem.to_ascii_lowercase();
    let is_windows_device = ["con", "prn", "aux", "nul", "com", "lpt"]
        .contains(&lower.trim_end_matches(|c: char| c.is_ascii_digit()));
    if stem.is_empty() || stem.starts_with('-') || is_windows_device {
        stem.insert(0, '_');
    }
    let mut name = format!("{stem}.elf");
    if taken.contains(&name.to_ascii_lowercase()) {
        name = format!("{stem}.{}.elf", taken.len() + 1);
    }
    taken.insert(name.to_ascii_lowercase());
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_safe_and_distinct() {
        let mut taken = BTreeSet::new();
        let names = ["shell", "Shell", "../x\x1b", "", "NUL", "-rf"]
            .map(|name| file_name(name, &mut taken));
        assert_eq!(
            names,
            ["shell.elf", "Shell.2.elf", "___x_.elf", "_.elf", "_NUL.elf", "_-rf.elf"]
        );
    }
}
