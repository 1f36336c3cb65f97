//! Lists the files that people wrote in a project.

use std::path::{Path, PathBuf};

/// The files under `dir`, nearest first, outside hidden, target and vendor directories.
pub fn source_files(dir: &Path, depth: usize) -> Vec<PathBuf> {
    let mut entries: Vec<_> = std::fs::read_dir(dir).into_iter().flatten().flatten().collect();
    entries.sort_by_key(|entry| (entry.path().is_dir(), entry.file_name()));
    let mut found = Vec::new();
    for entry in entries {
        let (Ok(kind), name) = (entry.file_type(), entry.file_name()) else { continue };
        let is_kept_by_tools =
            name == "target" || name == "vendor" || name.as_encoded_bytes().starts_with(b".");
        if kind.is_file() {
            found.push(entry.path());
        } else if kind.is_dir() && depth > 0 && !is_kept_by_tools {
            found.extend(source_files(&entry.path(), depth - 1));
        }
    }
    found
}
