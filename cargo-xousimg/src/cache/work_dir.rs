//! A directory of the machine's cache that git or Cargo keeps changing, so it has no inventory. It
//! is reused only if its last user exited cleanly.

use std::fs::{self, File};
use std::path::PathBuf;

use xousimg::Result;

use super::machine;
use crate::os::files::{self, io_error};
use crate::ui::terminal::Terminal;

/// Holds the directory's name while the directory is not in use.
const IDLE_FILE: &str = ".idle";

/// Locks the directory until it is dropped.
pub struct WorkDir {
    /// A new path after a killed build, so that an orphaned child cannot corrupt it.
    pub path: PathBuf,
    is_reusable: bool,
    _lock: File,
}

impl WorkDir {
    pub fn open(name: &str, key: &str, terminal: &Terminal) -> Result<WorkDir> {
        let entry = machine::shared_dir(name, key)?;
        let _lock = machine::lock(&entry, terminal)?;
        fs::create_dir_all(&entry).map_err(io_error("create", &entry))?;
        let idle_file = entry.join(IDLE_FILE);
        let idle = fs::read_to_string(&idle_file).unwrap_or_default();
        if idle_file.exists() {
            fs::remove_file(&idle_file).map_err(io_error("remove", &idle_file))?;
        }
        let mut kept = None;
        for child in fs::read_dir(&entry).map_err(io_error("read", &entry))?.flatten() {
            if child.file_name() == idle.as_str() {
                kept = Some(child.path());
            } else {
                drop(fs::remove_dir_all(child.path()));
            }
        }
        let path = match kept {
            Some(path) => path,
            None => {
                let made = tempfile::Builder::new().prefix("work-").tempdir_in(&entry);
                made.map_err(io_error("write in", &entry))?.keep()
            }
        };
        Ok(WorkDir { path, is_reusable: true, _lock })
    }

    /// Makes the next user start with an empty directory.
    pub fn discard(&mut self) {
        self.is_reusable = false;
    }
}

impl Drop for WorkDir {
    fn drop(&mut self) {
        if let Some(name) = self.path.file_name().filter(|_| self.is_reusable) {
            // If this fails, the next user starts with an empty directory.
            drop(files::write(&self.path.with_file_name(IDLE_FILE), name.as_encoded_bytes()));
        }
    }
}
