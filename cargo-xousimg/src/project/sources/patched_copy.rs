//! A `path` source with `patches`. The directory is the user's, so a copy of it is patched.
//!
//! Only a file that differs is written, so Cargo compiles no more than it would in the original.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use xousimg::Result;

use super::git;
use super::patches::Patch;
use crate::cache::machine;
use crate::cache::queries::stamps;
use crate::os::files::{self, io_error, shown};
use crate::ui::terminal::Terminal;

/// Has the stamp of each file of the original, as it was last copied. A patched file has none.
const STAMPS_FILE: &str = "stamps.json";

/// Brings the copy of `original` up to date, and returns it. `key` tells it from other copies.
pub fn update(
    original: &Path,
    patches: &[Patch],
    key: &str,
    terminal: &Terminal,
) -> Result<PathBuf> {
    let entry = machine::shared_dir("patched", &format!("{original:?} {key}"))?;
    let _lock = machine::lock(&entry, terminal)?;
    let (copy, stamps_file) = (entry.join("tree"), entry.join(STAMPS_FILE));
    let (patched, changed) = patched_files(original, patches)?;

    let earlier = fs::read(&stamps_file).ok().and_then(|json| serde_json::from_slice(&json).ok());
    if earlier.is_none() && copy.exists() {
        fs::remove_dir_all(&copy).map_err(io_error("remove", &copy))?;
    }
    let earlier: BTreeMap<PathBuf, String> = earlier.unwrap_or_default();
    let mut now = BTreeMap::new();
    for path in files_under(original).map_err(io_error("read", original))?.difference(&changed) {
        now.insert(path.clone(), stamps([original.join(path)]));
    }
    for path in changed.iter().filter(|path| patched.path().join(path).symlink_metadata().is_ok()) {
        now.insert(path.clone(), String::new());
    }

    // If this process is killed before the file is back, the next starts again.
    drop(fs::remove_file(&stamps_file));
    for path in earlier.keys().filter(|path| !now.contains_key(*path)) {
        drop(fs::remove_file(copy.join(path)));
    }
    for (path, stamp) in &now {
        let from = if changed.contains(path) { patched.path() } else { original };
        if changed.contains(path) || earlier.get(path) != Some(stamp) || !copy.join(path).exists() {
            copy_file(&from.join(path), &copy.join(path))?;
        }
    }
    // For `git describe`.
    if let Some(dir) =
        git::run(git::command(original).args(["rev-parse", "--absolute-git-dir"]))?.answer()
    {
        files::write(&copy.join(".git"), format!("gitdir: {dir}\n").as_bytes())?;
    }
    files::write(&stamps_file, serde_json::json!(now).to_string().as_bytes())?;
    Ok(copy)
}

/// A directory that has only the files which `patches` change, and the paths that they name.
fn patched_files(
    original: &Path,
    patches: &[Patch],
) -> Result<(tempfile::TempDir, BTreeSet<PathBuf>)> {
    let (dir, mut changed) = (files::scratch_dir()?, BTreeSet::new());
    let is_inside = |path: &PathBuf| path.is_relative() && path.iter().all(|name| name != "..");
    for patch in patches {
        // Git refuses any other path.
        for path in patch.changed_files()?.into_iter().filter(is_inside) {
            if !changed.contains(&path) && original.join(&path).symlink_metadata().is_ok() {
                copy_file(&original.join(&path), &dir.path().join(&path))?;
            }
            changed.insert(path);
        }
        patch.apply(dir.path(), &format!("`{}`", shown(original)))?;
    }
    Ok((dir, changed))
}

/// From `root`, without git's files and those in a target directory.
fn files_under(root: &Path) -> io::Result<BTreeSet<PathBuf>> {
    let (mut found, mut pending) = (BTreeSet::new(), vec![PathBuf::new()]);
    let cache = machine::root().unwrap_or_default();
    while let Some(parent) = pending.pop() {
        for child in fs::read_dir(root.join(&parent))? {
            let child = child?;
            let (path, kind) = (parent.join(child.file_name()), child.file_type()?);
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

fn copy_file(from: &Path, to: &Path) -> Result<()> {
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
    from.metadata().and_then(|found| fs::set_permissions(to, found.permissions())).map_err(failed)
}
