//! A `path` source with `patches`. The directory is the user's, so a copy of it is patched.
//!
//! Only a file that differs is written, so Cargo compiles no more than it would in the original.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Component, Path, PathBuf};

use xousimg::Result;
use xousimg_model::units::MAX_FILE_LEN;

use super::git;
use super::patches::Patch;
use crate::cache::copy::{copy_file, files_under};
use crate::cache::machine;
use crate::cache::queries::stamps;
use crate::os::files::{self, io_error, shown};
use crate::ui::terminal::Terminal;

/// Maps each file of the original to its stamp when last copied. A patched file's stamp is empty.
const STAMPS_FILE: &str = "stamps.json";

/// Updates the copy of `original`, and returns its path. Each `key` has its own copy.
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

    let earlier = files::read_json(&stamps_file, MAX_FILE_LEN).ok();
    if earlier.is_none() && copy.exists() {
        fs::remove_dir_all(&copy).map_err(io_error("remove", &copy))?;
    }
    let earlier: BTreeMap<PathBuf, String> = earlier.unwrap_or_default();
    let mut now = BTreeMap::new();
    for path in files_under(original)?.difference(&changed) {
        now.insert(path.clone(), stamps([original.join(path)]));
    }
    for path in changed.iter().filter(|path| patched.path().join(path).symlink_metadata().is_ok()) {
        now.insert(path.clone(), String::new());
    }

    // If this process is killed before it writes the stamps, the next one starts a new copy.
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
    if let Some(dir) = git::ask(original, &["rev-parse", "--absolute-git-dir"])? {
        files::write(&copy.join(".git"), format!("gitdir: {dir}\n").as_bytes())?;
    }
    files::write_json(&stamps_file, &now)?;
    Ok(copy)
}

/// A directory with only the files that `patches` change, and the paths that the patches name.
fn patched_files(
    original: &Path,
    patches: &[Patch],
) -> Result<(tempfile::TempDir, BTreeSet<PathBuf>)> {
    let (dir, mut changed) = (files::scratch_dir()?, BTreeSet::new());
    let is_inside = |path: &PathBuf| path.components().all(|it| matches!(it, Component::Normal(_)));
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
