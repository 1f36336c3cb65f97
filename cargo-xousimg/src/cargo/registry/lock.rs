//! Locks a registry crate for one project, since all projects share its sources and compiled files.

use std::fs;
use std::path::{Path, PathBuf};

use xousimg::Result;
use xousimg_model::manifest::{Image, Origin};

use super::SOURCES_DIR;
use super::vendor::OwnVendorDir;
use crate::cache::machine::EntryUpdate;
use crate::cargo::command::CargoRunner;
use crate::cargo::config::MAX_TOML_LEN;
use crate::cargo::features::plan::Job;
use crate::os::files::{self, io_error, shown};

/// While this lock is held, the crate's Cargo.lock is this project's.
pub struct RegistryLock {
    /// The crate's entry in the machine's cache.
    pub entry_dir: PathBuf,
    /// Whether `lockfile` decides the versions. If not, `lockfile` is written after the build.
    pub is_pinned: bool,
    /// Cargo's flags, if the crate's dependencies must not come from the project's sources.
    pub source_flags: Vec<String>,
    /// The lock file that the manifest names.
    lockfile: Option<PathBuf>,
    /// The lock file that Cargo reads.
    in_crate: PathBuf,
    /// The lock file of this target directory's last build, so that no other project changes its
    /// versions.
    remembered: PathBuf,
    _update: EntryUpdate,
}

impl RegistryLock {
    /// Waits for any other project. `None` if `job` is not from the registry.
    pub fn take(
        runner: &CargoRunner<'_>,
        cache_dir: &Path,
        image: &Image,
        job: &Job<'_>,
    ) -> Result<Option<RegistryLock>> {
        if !matches!(job.entry.origin(), Origin::Registry(_)) {
            return Ok(None);
        }
        let package = &job.unit.package;
        let in_crate = package.manifest_path.with_file_name("Cargo.lock");
        let entry_dir = in_crate.ancestors().nth(3).expect("`fetch` put it there").to_owned();
        let _update = EntryUpdate::start(&entry_dir, runner.terminal)?;
        let name = format!("{}-{}/Cargo.lock", package.name, package.version);
        let remembered = cache_dir.join(SOURCES_DIR).join(name);
        let lockfile = job.entry.program.lockfile.as_ref().map(|path| image.path(path));
        let pinned = lockfile.as_ref().filter(|path| path.exists() || runner.options.locked);
        if let Some(path) = pinned {
            copy(path, &in_crate)?;
        } else if remembered.exists() {
            copy(&remembered, &in_crate)?;
        } else if in_crate.exists() {
            fs::remove_file(&in_crate).map_err(io_error("remove", &in_crate))?;
        }
        let is_pinned = pinned.is_some();
        let mut source_flags = Vec::new();
        if let Some(vendor) = OwnVendorDir::of_entry(&entry_dir) {
            vendor.fill(runner, &in_crate, &package.name)?;
            source_flags = vendor.flags();
        }
        Ok(Some(RegistryLock {
            entry_dir,
            is_pinned,
            source_flags,
            lockfile,
            in_crate,
            remembered,
            _update,
        }))
    }

    pub fn has_lockfile(&self) -> bool {
        self.lockfile.is_some()
    }

    /// Keeps the versions that the build chose.
    pub fn finish(self, runner: &CargoRunner<'_>, package: &str) -> Result<()> {
        copy(&self.in_crate, &self.remembered)?;
        if let Some(path) = self.lockfile.filter(|_| !self.is_pinned) {
            copy(&self.in_crate, &path)?;
            let message = format!("the dependencies of {package} in {}", shown(&path));
            runner.terminal.status("Locked", message);
        }
        Ok(())
    }
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    files::write(to, &files::read(from, MAX_TOML_LEN)?)
}
