//! What is compiled once for the whole machine, and kept.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};

use crate::files::{self, io_error};

/// Names the cache's directory, in place of the platform's.
pub const VARIABLE: &str = "XOUSIMG_CACHE";
/// Written last, so an entry without it is what a failed or killed build left.
const COMPLETE: &str = ".complete";
const KEY_DIGITS: usize = 16;

/// The directory that `build` filled for `name` and `key`, now or in an earlier run.
///
/// `key` must hold everything that the contents depend on. `build` gets an empty directory at the
/// final path, and may ask for other entries. One process builds, and any other waits for it.
pub fn entry(
    name: &str,
    key: impl AsRef<[u8]>,
    build: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    entry_under(&root()?, name, key.as_ref(), build)
}

/// The directory that holds every entry. It may not exist yet.
pub fn root() -> Result<PathBuf> {
    if let Some(dir) = variable(VARIABLE) {
        return files::absolute(Path::new(&dir));
    }
    let dir = platform_dir().ok_or_else(|| {
        Diagnostic::error("io", "cannot find a directory for this user's caches")
            .help(format!("set {VARIABLE} to one"))
    })?;
    Ok(dir.join("cargo-xousimg").join("built"))
}

fn platform_dir() -> Option<PathBuf> {
    if cfg!(windows) {
        return variable("LOCALAPPDATA").map(PathBuf::from);
    }
    let stated = variable("XDG_CACHE_HOME").map(PathBuf::from).filter(|dir| dir.is_absolute());
    let under_home = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
    stated.or_else(|| Some(std::env::home_dir()?.join(under_home)))
}

fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

fn entry_under(
    root: &Path,
    name: &str,
    key: &[u8],
    build: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    let full_name = format!("{name}-{}", &files::sha256(key)[..KEY_DIGITS]);
    let dir = root.join(&full_name);
    let mark = dir.join(COMPLETE);
    if mark.exists() {
        return Ok(dir);
    }
    let help = format!("set {VARIABLE} to a directory that you can write to");
    let _lock = files::lock_dir(&root.join("locks").join(full_name), || ())
        .map_err(|problems| problems.map(|problem| problem.help(&help)))?;
    if mark.exists() {
        return Ok(dir);
    }
    if dir.exists() {
        fs::remove_dir_all(&dir).map_err(io_error("remove", &dir))?;
    }
    fs::create_dir(&dir).map_err(io_error("create", &dir))?;
    if let Err(problems) = build(&dir) {
        drop(fs::remove_dir_all(&dir));
        return Err(problems);
    }
    files::write(&mark, b"")?;
    Ok(dir)
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering};
    use std::time::Duration;

    use super::*;

    #[test]
    fn of_many_at_once_one_builds_and_all_see_its_files() {
        let root = tempfile::tempdir().unwrap();
        let builds = AtomicU32::new(0);
        let ask = |key: &[u8]| {
            let dir = entry_under(root.path(), "x", key, |dir| {
                builds.fetch_add(1, Ordering::Relaxed);
                std::thread::sleep(Duration::from_millis(20));
                files::write(&dir.join("file"), key)
            });
            assert_eq!(fs::read(dir.unwrap().join("file")).unwrap(), key);
        };
        std::thread::scope(|scope| {
            for key in [b"a", b"b"].repeat(4) {
                scope.spawn(|| ask(key));
            }
        });
        assert_eq!(builds.into_inner(), 2);
    }

    #[test]
    fn what_a_killed_or_failed_build_left_is_not_used() {
        let root = tempfile::tempdir().unwrap();
        let write_half = |dir: &Path| files::write(&dir.join("half"), b"");
        let dir = entry_under(root.path(), "x", b"", write_half).unwrap();
        fs::remove_file(dir.join(COMPLETE)).unwrap();
        let failed = entry_under(root.path(), "x", b"", |dir| {
            assert!(!dir.join("half").exists());
            write_half(dir)?;
            Err(Diagnostic::error("io", "no").into())
        });
        assert!(failed.is_err());
        entry_under(root.path(), "x", b"", |dir| files::write(&dir.join("whole"), b"")).unwrap();
        assert!(dir.join("whole").exists() && !dir.join("half").exists());
    }
}
