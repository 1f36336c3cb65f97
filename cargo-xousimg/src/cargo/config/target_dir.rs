//! Cargo's target directory, and our parts of it.

use std::path::{Path, PathBuf};

use xousimg::Result;

use super::ConfigFiles;
use crate::os::files::{self, absolute};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TargetDir {
    pub path: PathBuf,
}

impl TargetDir {
    /// The target directory of the workspace in `root`. `flag` is the value of `--target-dir`.
    pub fn find(flag: Option<&Path>, config: &ConfigFiles, root: &Path) -> Result<TargetDir> {
        let stated = flag.map(Path::to_owned).or(files::path_variable("CARGO_TARGET_DIR"));
        let configured = config.setting(&["build", "target-dir"]);
        let configured = configured.and_then(|it| Some(it.base.join(it.value.as_str()?)));
        // Cargo resolves a relative path against the current directory, but will run elsewhere.
        Ok(TargetDir { path: absolute(&stated.or(configured).unwrap_or(root.join("target")))? })
    }

    /// Holds intermediate files and the results of queries.
    pub fn cache_dir(&self) -> PathBuf {
        self.path.join("xousimg-cache")
    }

    /// Holds a directory for each image, unless `--out-dir` is given.
    pub fn images_dir(&self) -> PathBuf {
        self.path.join("xousimg")
    }

    /// Holds a directory for each scenario that has failed.
    pub fn failures_dir(&self) -> PathBuf {
        self.path.join("xousimg-failures")
    }

    /// Cargo marks the directory for backup tools only if Cargo is the one to create it.
    pub fn create(&self) -> Result<()> {
        if self.path.exists() {
            return Ok(());
        }
        let tag = b"Signature: 8a477f597d28d172789f06886806bc55\n";
        files::write(&self.path.join("CACHEDIR.TAG"), tag)
    }

    /// Cargo's target directory for the `path` source `name`.
    pub fn source_dir(&self, name: &str) -> PathBuf {
        self.cache_dir().join("sources").join(name)
    }

    /// Cargo's target directory for the project's own xtask.
    pub fn xtask_dir(&self) -> PathBuf {
        self.cache_dir().join("xtask")
    }
}
