//! The machine's cache: build products that all of a user's projects share.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use xousimg::{Diagnostic, Result};

use super::inventory::Inventory;
use crate::os::files::{self, io_error, path_variable, shown};
use crate::ui::progress::Progress;
use crate::ui::terminal::Terminal;

/// Names the cache's directory, in place of the platform's.
const VARIABLE: &str = "XOUSIMG_CACHE";
/// The entry's [`Inventory`], written last. An entry without this file is from a failed or killed
/// build.
const INVENTORY_FILE: &str = ".complete";
/// Starts the name of each attempt's scratch directory, within the entry.
const SCRATCH_PREFIX: &str = "scratch-";
const KEY_DIGITS: usize = 16;
/// Holds a lock directory for each entry ever made. They are never removed, or two processes could
/// lock different files of the same name.
const LOCKS: &str = "locks";
/// A file in an entry's lock directory. Every user of the entry holds a shared lock on it, so that
/// `clean` skips the entry.
const IN_USE: &str = "in-use";

/// The [`IN_USE`] locks, held until this process ends.
static IN_USE_LOCKS: Mutex<Vec<File>> = Mutex::new(Vec::new());

/// The directories for one attempt at building an entry.
pub struct Attempt<'a> {
    /// The entry, at its final path and with no file of an earlier attempt.
    pub dir: &'a Path,
    /// For the output of child processes. Each attempt has its own, so a rustc that outlives a
    /// killed build cannot corrupt the next build.
    pub scratch: &'a Path,
}

/// The directory that `build` filled for `name` and `key`, now or in an earlier run.
///
/// `key` must hold everything that the contents depend on. `build` may ask for other entries.
/// One process builds, and any other waits for it. An entry that has been damaged is built again.
pub fn entry(
    name: &str,
    key: impl AsRef<[u8]>,
    terminal: &Terminal,
    build: impl FnOnce(Attempt<'_>) -> Result<()>,
) -> Result<PathBuf> {
    entry_under(&root()?, name, key.as_ref(), terminal, build)
}

/// An entry that every command may add whole files to. It may not exist yet.
pub fn shared_dir(name: &str, key: &str) -> Result<PathBuf> {
    Ok(mark_in_use(&root()?, name, key.as_bytes()))
}

/// An entry on disk, complete or not.
pub struct Entry {
    pub name: String,
    root: PathBuf,
}

impl Entry {
    /// In bytes.
    pub fn size(&self) -> u64 {
        size_under(&self.root.join(&self.name))
    }

    /// Returns false if a running command uses the entry.
    pub fn remove_if_unused(&self) -> Result<bool> {
        let (dir, locks) = (self.root.join(&self.name), self.root.join(LOCKS).join(&self.name));
        let in_use = open_in_use(&locks).map_err(io_error("lock", &locks))?;
        if let Err(TryLockError::WouldBlock) = in_use.try_lock() {
            return Ok(false);
        }
        // The inventory goes first, so that a partly removed entry is never used.
        for removal in [fs::remove_file(dir.join(INVENTORY_FILE)), fs::remove_dir_all(&dir)] {
            match removal {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                other => other.map_err(io_error("remove", &dir))?,
            }
        }
        Ok(true)
    }
}

/// The entries under `root`. Other files there are not this tool's, and are ignored.
pub fn list(root: &Path) -> Result<Vec<Entry>> {
    let locks = root.join(LOCKS);
    if !locks.is_dir() {
        return Ok(Vec::new());
    }
    let mut entries = Vec::new();
    for lock in fs::read_dir(&locks).map_err(io_error("read", &locks))?.flatten() {
        let name = lock.file_name().to_string_lossy().into_owned();
        let key = name.rsplit_once('-').map_or("", |(_, key)| key);
        let has_key = key.len() == KEY_DIGITS && key.bytes().all(|byte| byte.is_ascii_hexdigit());
        if has_key && fs::symlink_metadata(root.join(&name)).is_ok_and(|found| found.is_dir()) {
            entries.push(Entry { name, root: root.to_owned() });
        }
    }
    Ok(entries)
}

/// Follows no link.
fn size_under(dir: &Path) -> u64 {
    let mut size = 0;
    for child in fs::read_dir(dir).into_iter().flatten().flatten() {
        let Ok(metadata) = child.metadata() else { continue };
        size += if metadata.is_dir() { size_under(&child.path()) } else { metadata.len() };
    }
    size
}

fn open_in_use(locks: &Path) -> io::Result<File> {
    let path = locks.join(IN_USE);
    fs::create_dir_all(locks)?;
    File::open(&path).or_else(|_| File::create(&path))
}

/// Marks an entry as in use, and returns its directory.
fn mark_in_use(root: &Path, name: &str, key: &[u8]) -> PathBuf {
    let full_name = format!("{name}-{}", &files::sha256(key)[..KEY_DIGITS]);
    // A cache that cannot be written or locked can still be read.
    if let Ok(in_use) = open_in_use(&root.join(LOCKS).join(&full_name))
        && in_use.lock_shared().is_ok()
    {
        IN_USE_LOCKS.lock().unwrap_or_else(PoisonError::into_inner).push(in_use);
    }
    root.join(full_name)
}

/// An exclusive lock for changing an entry's files. Dropping it updates the inventory.
pub struct EntryUpdate {
    dir: PathBuf,
    earlier: Option<Inventory>,
    _lock: File,
}

impl EntryUpdate {
    /// Waits for any other writer of the entry `dir`.
    pub fn start(dir: &Path, terminal: &Terminal) -> Result<EntryUpdate> {
        let _lock = lock(dir, terminal)?;
        Ok(EntryUpdate {
            dir: dir.to_owned(),
            earlier: Inventory::read(&dir.join(INVENTORY_FILE)),
            _lock,
        })
    }

    /// Also removes the inventory, so that the entry is rebuilt if this process is killed.
    pub fn start_invalidating(dir: &Path, terminal: &Terminal) -> Result<EntryUpdate> {
        let update = EntryUpdate::start(dir, terminal)?;
        if update.earlier.is_none() {
            let message = format!("another build was killed while it changed `{}`", shown(dir));
            let help = "run the command again, which repairs the cache";
            return Err(Diagnostic::error("io", message).help(help).into());
        }
        let inventory_file = dir.join(INVENTORY_FILE);
        fs::remove_file(&inventory_file).map_err(io_error("remove", &inventory_file))?;
        Ok(update)
    }
}

impl Drop for EntryUpdate {
    fn drop(&mut self) {
        // If this fails, the changes look like damage, and the entry is rebuilt.
        if let Some(earlier) = &self.earlier {
            drop(
                take_inventory(&self.dir, earlier).and_then(|now| write_inventory(&self.dir, &now)),
            );
        }
    }
}

/// Keeps other writers out of the entry `dir` until the result is dropped.
pub fn lock(dir: &Path, terminal: &Terminal) -> Result<File> {
    let name = dir.file_name().unwrap_or_default();
    let mut waiting = None;
    let lock = files::lock_dir(&dir.with_file_name(LOCKS).join(name), || {
        let message = format!("waiting for another `cargo xousimg` to build {}", name.display());
        waiting = Some(Progress::start(terminal, "Blocking", message));
    });
    lock.map_err(|problems| problems.map(suggest_another_dir))
}

/// Adds help to a `problem` with the cache's directory.
pub fn suggest_another_dir(problem: Diagnostic) -> Diagnostic {
    problem.help(format!("set {VARIABLE} to a directory that you can write to"))
}

/// The directory that holds every entry. It may not exist yet.
pub fn root() -> Result<PathBuf> {
    if let Some(dir) = path_variable(VARIABLE) {
        return files::normal(&dir);
    }
    let dir = platform_dir().ok_or_else(|| {
        let message = "cannot find a directory for this user's caches";
        suggest_another_dir(Diagnostic::error("io", message))
    })?;
    Ok(dir.join("cargo-xousimg").join("built"))
}

fn platform_dir() -> Option<PathBuf> {
    if cfg!(windows) {
        return path_variable("LOCALAPPDATA");
    }
    let stated = path_variable("XDG_CACHE_HOME").filter(|dir| dir.is_absolute());
    let under_home = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
    stated.or_else(|| Some(std::env::home_dir()?.join(under_home)))
}

fn entry_under(
    root: &Path,
    name: &str,
    key: &[u8],
    terminal: &Terminal,
    build: impl FnOnce(Attempt<'_>) -> Result<()>,
) -> Result<PathBuf> {
    let dir = mark_in_use(root, name, key);
    let inventory_file = dir.join(INVENTORY_FILE);
    if Inventory::read(&inventory_file).is_some_and(|known| known.is_untouched(&dir)) {
        return Ok(dir);
    }
    let _lock = lock(&dir, terminal)?;
    if let Some(known) = Inventory::read(&inventory_file) {
        let now = take_inventory(&dir, &known).unwrap_or_default();
        let Some(damaged) = known.first_damaged(&now) else {
            // Only the times changed, as after a copy. A read-only cache is still usable.
            drop(write_inventory(&dir, &now));
            return Ok(dir);
        };
        let file = shown(&dir.join(damaged));
        terminal.status("Repairing", format!("the cache, because `{file}` is damaged or missing"));
        // No process may use the entry until its new inventory is written.
        fs::remove_file(&inventory_file).map_err(io_error("remove", &inventory_file))?;
    }
    fs::create_dir_all(&dir).map_err(io_error("create", &dir))?;
    remove_earlier_attempts(&dir).map_err(io_error("empty", &dir))?;
    let scratch = tempfile::Builder::new().prefix(SCRATCH_PREFIX).tempdir_in(&dir);
    let scratch = scratch.map_err(io_error("write in", &dir))?;
    if let Err(problems) = build(Attempt { dir: &dir, scratch: scratch.path() }) {
        drop(fs::remove_dir_all(&dir));
        return Err(problems);
    }
    drop(scratch);
    write_inventory(&dir, &take_inventory(&dir, &Inventory::default())?)?;
    Ok(dir)
}

fn take_inventory(dir: &Path, earlier: &Inventory) -> Result<Inventory> {
    let is_kept = |path: &Path| {
        // Each project that builds a registry crate puts its own lock file there first, and
        // git rewrites its index even when it is only asked a question.
        path != Path::new(INVENTORY_FILE)
            && !path.ends_with("Cargo.lock")
            && !path.ends_with(".git")
            && !path.to_string_lossy().starts_with(SCRATCH_PREFIX)
    };
    Inventory::take(dir, earlier, is_kept).map_err(io_error("read", dir))
}

fn write_inventory(dir: &Path, inventory: &Inventory) -> Result<()> {
    files::write_json(&dir.join(INVENTORY_FILE), inventory)
}

fn remove_earlier_attempts(dir: &Path) -> io::Result<()> {
    for child in fs::read_dir(dir)? {
        let (name, path) = child.map(|child| (child.file_name(), child.path()))?;
        let removal = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
        // An orphaned child may still be writing to an old scratch directory.
        if !name.to_string_lossy().starts_with(SCRATCH_PREFIX) {
            removal?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering};
    use std::time::Duration;

    use super::*;
    use crate::ui::message_format::MessageFormat;
    use crate::ui::terminal::Color;

    const QUIET: &Terminal = &Terminal {
        quiet: true,
        hides_warnings: false,
        verbose: 0,
        color: Color::Never,
        format: MessageFormat::Human,
    };

    #[test]
    fn of_many_at_once_one_builds_and_all_see_its_files() {
        let root = tempfile::tempdir().unwrap();
        let builds = AtomicU32::new(0);
        let ask = |key: &[u8]| {
            let dir = entry_under(root.path(), "x", key, QUIET, |Attempt { dir, .. }| {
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
        let write_half = |attempt: Attempt<'_>| files::write(&attempt.dir.join("half"), b"");
        let dir = entry_under(root.path(), "x", b"", QUIET, write_half).unwrap();
        fs::remove_file(dir.join(INVENTORY_FILE)).unwrap();
        let failed = entry_under(root.path(), "x", b"", QUIET, |attempt| {
            assert!(!dir.join("half").exists());
            write_half(attempt)?;
            Err(Diagnostic::error("io", "no").into())
        });
        assert!(failed.is_err());
        entry_under(root.path(), "x", b"", QUIET, |_| files::write(&dir.join("whole"), b""))
            .unwrap();
        assert!(dir.join("whole").exists() && !dir.join("half").exists());
    }

    #[test]
    fn damage_of_any_kind_is_repaired_and_a_copy_or_an_update_is_none() {
        let root = tempfile::tempdir().unwrap();
        let builds = AtomicU32::new(0);
        let ask = || {
            let dir = entry_under(root.path(), "x", b"", QUIET, |Attempt { dir, .. }| {
                builds.fetch_add(1, Ordering::Relaxed);
                files::write(&dir.join("deep/file"), b"whole")
            });
            // The clock of a file system may tick only every few milliseconds.
            std::thread::sleep(Duration::from_millis(20));
            (dir.unwrap(), builds.swap(0, Ordering::Relaxed))
        };
        let (dir, _) = ask();
        let (file, inventory_file) = (dir.join("deep/file"), dir.join(INVENTORY_FILE));
        let damages: [&dyn Fn() -> io::Result<()>; 5] = [
            &|| fs::write(&file, "whale"),
            &|| fs::write(&file, ""),
            &|| fs::remove_dir_all(dir.join("deep")),
            &|| fs::write(&inventory_file, ""),
            &|| fs::write(&inventory_file, "{"),
        ];
        for damage in damages {
            damage().unwrap();
            assert_eq!((ask().1, fs::read(&file).unwrap()), (1, b"whole".to_vec()));
        }

        fs::write(&file, "whole").unwrap();
        assert_eq!(ask().1, 0);
        let update = EntryUpdate::start(&dir, QUIET).unwrap();
        fs::write(&file, "newer").unwrap();
        fs::write(dir.join("compiled"), "later").unwrap();
        drop(update);
        assert_eq!(ask().1, 0);
        fs::write(dir.join("compiled"), "lager").unwrap();
        assert_eq!(ask().1, 1);
    }

    #[test]
    fn a_child_of_a_killed_build_that_still_writes_spoils_nothing() {
        let root = tempfile::tempdir().unwrap();
        let mut abandoned = PathBuf::new();
        let dir = entry_under(root.path(), "x", b"", QUIET, |attempt| {
            abandoned = attempt.scratch.to_owned();
            Ok(())
        });
        let inventory_file = dir.unwrap().join(INVENTORY_FILE);
        let write = |number: u32| {
            drop(fs::create_dir_all(&abandoned));
            drop(fs::write(abandoned.join(format!("{}.o", number % 64)), "stale"));
        };
        let rebuild = || {
            fs::remove_file(&inventory_file).unwrap();
            let built = entry_under(root.path(), "x", b"", QUIET, |attempt| {
                write(0);
                assert_eq!(fs::read_dir(attempt.scratch).unwrap().count(), 0);
                Ok(())
            });
            built.unwrap();
        };
        std::thread::scope(|scope| {
            let builds = scope.spawn(|| (0..50).for_each(|_| rebuild()));
            (0..).take_while(|_| !builds.is_finished()).for_each(write);
        });
    }
}
