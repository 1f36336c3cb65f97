//! Copies a directory of the user's into the cache, for a build that must change some of its files.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use xousimg::Result;

use super::machine;
use crate::os::files::{self, io_error};

/// Paths relative to `root`, without git's files and without target directories.
pub fn files_under(root: &Path) -> Result<BTreeSet<PathBuf>> {
    let (mut found, mut pending) = (BTreeSet::new(), vec![PathBuf::new()]);
    let cache = machine::root().unwrap_or_default();
    while let Some(parent) = pending.pop() {
        for child in fs::read_dir(root.join(&parent))
            .map_err(io_error("read", &root.join(&parent)))?
            .flatten()
        {
            let (path, Ok(kind)) = (parent.join(child.file_name()), child.file_type()) else {
                continue;
            };
            let is_built = path == Path::new("target")
                || child.path() == cache
                || kind.is_dir() && child.path().join("CACHEDIR.TAG").exists();
            // JSON could not hold a name that is not Unicode.
            if is_built || path.ends_with(".git") || path.to_str().is_none() {
                continue;
            }
            if kind.is_dir() {
                pending.push(path);
            } else if kind.is_file() || kind.is_symlink() {
                found.insert(path);
            }
        }
    }
    Ok(found)
}

/// Leaves an identical `to` untouched, so that Cargo finds it fresh.
pub fn copy_file(from: &Path, to: &Path) -> Result<()> {
    let failed = io_error("copy", from);
    if to.is_symlink() {
        fs::remove_file(to).map_err(&failed)?;
    }
    #[cfg(unix)]
    if let Ok(target) = fs::read_link(from) {
        drop(fs::remove_file(to));
        fs::create_dir_all(to.with_file_name("")).map_err(&failed)?;
        return std::os::unix::fs::symlink(target, to).map_err(failed);
    }
    files::write(to, &fs::read(from).map_err(&failed)?)?;
    // Windows has only a read-only flag, and would refuse to replace a copy that has it.
    #[cfg(unix)]
    fs::set_permissions(to, from.metadata().map_err(&failed)?.permissions()).map_err(failed)?;
    Ok(())
}
