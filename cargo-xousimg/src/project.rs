//! The manifest, and the Cargo project and directories around it.

use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::{Manifest, Source, Workspace};

use crate::files::{absolute, shown};

/// Where to look for the manifest. With neither path, it is the nearest Cargo.toml.
#[derive(Clone, Debug, Default)]
pub struct ManifestLocation {
    /// The Cargo.toml of the package or workspace.
    pub manifest_path: Option<PathBuf>,
    /// A file that declares the images in place of Cargo.toml.
    pub config_file: Option<PathBuf>,
}

pub struct Project {
    pub manifest: Manifest,
    /// Absent for a config file that has no Cargo project around it.
    pub workspace: Option<Workspace>,
    /// Where Cargo runs, so that the same configuration applies from any directory.
    pub dir: PathBuf,
    pub cargo_config: cargo_config2::Config,
}

fn nearest_cargo_toml(dir: &Path) -> Option<PathBuf> {
    dir.ancestors().map(|dir| dir.join("Cargo.toml")).find(|path| path.is_file())
}

/// Without `..`, so that its ancestors are the directories that hold it.
fn normal(path: &Path) -> Result<PathBuf> {
    let path = absolute(path)?;
    let climbs = path.components().any(|part| part == std::path::Component::ParentDir);
    Ok(if climbs { path.canonicalize().unwrap_or(path) } else { path })
}

impl Project {
    pub fn find(location: &ManifestLocation) -> Result<Project> {
        let current = absolute(Path::new("."))?;
        let stated = location.manifest_path.as_deref().map(normal).transpose()?;
        let (manifest, workspace) = match &location.config_file {
            Some(path) => {
                let manifest = Manifest::from_config(&Source::read(&normal(path)?)?)?;
                let uses_packages = || {
                    manifest
                        .images
                        .iter()
                        .flat_map(|image| image.entries())
                        .any(|entry| entry.program.package.is_some())
                };
                let nearby = || {
                    nearest_cargo_toml(manifest.source.dir())
                        .or_else(|| nearest_cargo_toml(&current).filter(|_| uses_packages()))
                };
                let workspace =
                    stated.or_else(nearby).map(|path| Workspace::around(&path)).transpose()?;
                (manifest, workspace)
            }
            None => {
                let path = stated.or_else(|| nearest_cargo_toml(&current)).ok_or_else(|| {
                    Diagnostic::error(
                        "no-manifest",
                        format!("there is no Cargo.toml in `{}` or above it", shown(&current)),
                    )
                    .help(
                        "start a project with `cargo xousimg new DIR`, or give `--manifest-path` \
                         or `--config-file`",
                    )
                })?;
                let workspace = Workspace::around(&path)?;
                (workspace.manifest()?, Some(workspace))
            }
        };
        let holder = workspace
            .as_ref()
            .filter(|_| location.config_file.is_some())
            .map_or(&manifest.source, Workspace::root);
        let dir = holder.dir().to_owned();
        Ok(Project { cargo_config: load_cargo_config(&dir)?, manifest, workspace, dir })
    }

    /// The workspace's directory, or the config file's.
    pub fn root(&self) -> &Path {
        self.workspace.as_ref().map_or(&self.dir, |workspace| workspace.root().dir())
    }

    pub fn target_dir(&self, flag: Option<&Path>) -> Result<PathBuf> {
        // Cargo resolves these against the current directory, which is not where it will run.
        let variable = ["CARGO_TARGET_DIR", "CARGO_BUILD_TARGET_DIR"]
            .into_iter()
            .find_map(std::env::var_os)
            .filter(|dir| !dir.is_empty());
        let stated = flag.or(variable.as_deref().map(Path::new)).or(self
            .cargo_config
            .build
            .target_dir
            .as_deref());
        stated.map_or(Ok(self.root().join("target")), absolute)
    }
}

pub fn load_cargo_config(dir: &Path) -> Result<cargo_config2::Config> {
    cargo_config2::Config::load_with_cwd(dir).map_err(|error| {
        let cause =
            std::error::Error::source(&error).map(|cause| cause.to_string().replace('\n', " "));
        let failure = Diagnostic::error(
            "cargo-config",
            format!("cannot read Cargo's configuration: {error}"),
        );
        cause
            .into_iter()
            .fold(failure, Diagnostic::note)
            .help("`cargo metadata` shows the fault")
            .into()
    })
}
