//! An xtask that runs in a directory which other images and other projects may use too.
//!
//! Each task leaves its own generated sources there, such as a load address. So a build locks the
//! directory while it compiles, and first reruns its task if another task has run since.

use std::fs::File;
use std::path::{Path, PathBuf};

use xousimg::Result;

use super::record::{XtaskRecording, record};
use crate::cache::machine;
use crate::cargo::CargoRunner;
use crate::os::files;
use crate::ui::terminal::Terminal;

const LAST_TASK_FILE: &str = "last-task";

pub struct InPlaceXtask {
    pub root: PathBuf,
    args: Vec<String>,
    /// Where the xtask is compiled.
    target_dir: PathBuf,
}

/// Keeps other builds out of `root` until the result is dropped.
pub fn lock_dir(root: &Path, terminal: &Terminal) -> Result<File> {
    machine::lock(&entry(root)?, terminal)
}

fn entry(root: &Path) -> Result<PathBuf> {
    machine::shared_dir("tasks", &files::real(root).to_string_lossy())
}

impl InPlaceXtask {
    pub fn new(root: &Path, args: &[String], target_dir: PathBuf) -> InPlaceXtask {
        InPlaceXtask { root: root.to_owned(), args: args.to_vec(), target_dir }
    }

    pub fn run(&self, runner: &CargoRunner<'_>) -> Result<XtaskRecording> {
        let _lock = lock_dir(&self.root, runner.terminal)?;
        self.record(runner)
    }

    /// Returns whether the task ran. The caller must hold the directory's lock.
    pub fn run_unless_last(&self, runner: &CargoRunner<'_>) -> Result<bool> {
        let last = std::fs::read_to_string(entry(&self.root)?.join(LAST_TASK_FILE));
        if last.is_ok_and(|text| text == self.run_id()) {
            return Ok(false);
        }
        self.record(runner).map(|_| true)
    }

    fn record(&self, runner: &CargoRunner<'_>) -> Result<XtaskRecording> {
        let last_task = entry(&self.root)?.join(LAST_TASK_FILE);
        files::write(&last_task, b"")?;
        let recording = record(runner, &self.root, &self.target_dir, &self.args)?;
        files::write(&last_task, self.run_id().as_bytes())?;
        Ok(recording)
    }

    fn run_id(&self) -> String {
        format!("{} {:?}", std::process::id(), self.args)
    }
}
