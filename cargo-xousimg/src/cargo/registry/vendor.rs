//! Builds a registry program in a project whose vendored crates lack it or its dependencies.
//!
//! The program's cache entry then gets a vendor directory of its own. Cargo still runs in the
//! project, so that the rest of the project's config applies.

use std::path::{Path, PathBuf};

use toml::Value;
use xousimg::Result;

use crate::cargo::command::CargoRunner;
use crate::cargo::config::MAX_TOML_LEN;
use crate::os::files::{self, io_error};

/// In the vendor directory: the last lock file whose crates were added to it.
const VENDORED_LOCK: &str = ".Cargo.lock";

pub struct OwnVendorDir {
    dir: PathBuf,
}

impl OwnVendorDir {
    /// Gives the entry a vendor directory, unless the project's crates are all that `manifest`
    /// needs.
    pub fn create_if_needed(
        runner: &CargoRunner<'_>,
        entry_dir: &Path,
        manifest: &Path,
    ) -> Result<()> {
        let mut resolve = runner.command("generate-lockfile");
        resolve.arg("--manifest-path").arg(manifest);
        if runner.succeeds(resolve) {
            return Ok(());
        }
        let dir = entry_dir.join("vendor");
        std::fs::create_dir(&dir).map_err(io_error("create", &dir))
    }

    pub fn of_entry(entry_dir: &Path) -> Option<OwnVendorDir> {
        let dir = entry_dir.join("vendor");
        dir.is_dir().then_some(OwnVendorDir { dir })
    }

    /// Adds the crates of `lock`, which is written if it does not exist.
    pub fn fill(&self, runner: &CargoRunner<'_>, lock: &Path, package: &str) -> Result<()> {
        let wanted = files::read(lock, MAX_TOML_LEN).ok();
        let record = self.dir.join(VENDORED_LOCK);
        if wanted.is_some() && wanted == files::read(&record, MAX_TOML_LEN).ok() {
            return Ok(());
        }
        let what = format!("the dependencies of {package}");
        runner.terminal.status("Using", format!("{what} from outside this project's sources"));
        runner.outside_project(|runner| {
            let mut command = runner.command("vendor");
            command.args(["--quiet", "--respect-source-config", "--versioned-dirs", "--no-delete"]);
            command.arg("--manifest-path").arg(lock.with_file_name("Cargo.toml")).arg(&self.dir);
            runner.run(command, &format!("fetch {what}"), &mut |_| Ok(()))
        })?;
        // `cargo vendor` may have changed a pinned lock file, which the build must see unchanged.
        let versions = wanted.map_or_else(|| files::read(lock, MAX_TOML_LEN), Ok)?;
        files::write(lock, &versions)?;
        files::write(&record, &versions)
    }

    /// The flags that make Cargo use this directory in place of the project's.
    pub fn flags(&self) -> Vec<String> {
        let dir = Value::from(self.dir.to_string_lossy().as_ref());
        vec![
            "--config=source.crates-io.replace-with='xousimg-cache'".to_owned(),
            format!("--config=source.xousimg-cache.directory={dir}"),
        ]
    }
}
