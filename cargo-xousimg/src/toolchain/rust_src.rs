//! Detects edits to `rust-src`, which people change in place to work on Xous's `std`.

use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use xousimg_model::units::to_hex;

use crate::cache::queries::{QueryCache, stamps};

/// Directories that hold no source of a library.
const UNUSED_DIRS: [&str; 6] =
    ["alloctests", "benches", "coretests", "examples", "target", "tests"];
/// Links are followed, and could form a cycle.
const MAX_DEPTH: usize = 12;

/// A hash of the names and contents of the files under `library`. The files are read again only
/// when a size or a time has changed.
pub fn digest(library: &Path) -> String {
    let mut paths = Vec::new();
    list_files(library, MAX_DEPTH, &mut paths);
    paths.sort_by(|one, other| one.as_os_str().cmp(other.as_os_str()));
    let fingerprint = stamps(&paths);
    let read = || {
        let mut hash = Sha256::new();
        for path in &paths {
            hash.update(path.strip_prefix(library).unwrap_or(path).as_os_str().as_encoded_bytes());
            hash.update(Sha256::digest(std::fs::read(path).unwrap_or_default()));
        }
        Ok(to_hex(&hash.finalize()))
    };
    let key = format!("digest of {library:?}");
    QueryCache::of_machine().get_or_run(&key, |_| fingerprint.clone(), read).unwrap_or_default()
}

fn list_files(dir: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    for entry in std::fs::read_dir(dir).into_iter().flatten().flatten() {
        let (Ok(kind), name, path) = (entry.file_type(), entry.file_name(), entry.path()) else {
            continue;
        };
        // An editor's swap and backup files come and go.
        if name.as_encoded_bytes().starts_with(b".") || name.as_encoded_bytes().ends_with(b"~") {
            continue;
        }
        if kind.is_file() || (kind.is_symlink() && path.is_file()) {
            found.push(path);
        } else if depth > 0 && !UNUSED_DIRS.iter().any(|unused| name == *unused) {
            list_files(&path, depth - 1, found);
        }
    }
}
