//! The flags of the commands that take an image's name as well as a file.

use std::path::PathBuf;

use super::ManifestFlags;
use crate::artifacts::locate::Locator;

#[derive(Debug, clap::Args)]
pub struct LocatorFlags {
    /// The directory that was given to `build --target-dir`
    #[arg(long, value_name = "DIR", help_heading = "Manifest")]
    target_dir: Option<PathBuf>,
    #[command(flatten)]
    manifest: ManifestFlags,
}

impl LocatorFlags {
    /// `out_dir` is what `build` was given as `--out-dir`.
    pub fn locator(&self, out_dir: Option<PathBuf>) -> Locator {
        Locator::new(self.manifest.location(), self.target_dir.clone(), out_dir)
    }
}

/// For the commands that have no `--out-dir` of their own.
#[derive(Debug, clap::Args)]
pub struct ImageFlags {
    /// The directory that was given to `build --out-dir`
    #[arg(long, value_name = "DIR", help_heading = "Manifest")]
    out_dir: Option<PathBuf>,
    #[command(flatten)]
    flags: LocatorFlags,
}

impl ImageFlags {
    pub fn locator(&self) -> Locator {
        self.flags.locator(self.out_dir.clone())
    }
}
