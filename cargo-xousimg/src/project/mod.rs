//! The manifest, and the Cargo project and directories around it.

pub mod linker_script;
pub mod secret_env;
pub mod vendored_helper;

use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::{Image, Manifest, Source, Workspace};

use crate::os::files::{absolute, shown};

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

pub fn nearest_cargo_toml(dir: &Path) -> Option<PathBuf> {
    dir.ancestors().map(|dir| dir.join("Cargo.toml")).find(|path| path.is_file())
}

/// Without `..`, so that its ancestors are the directories that hold it.
fn normal(path: &Path) -> Result<PathBuf> {
    let path = absolute(path)?;
    let climbs = path.components().any(|part| part == std::path::Component::ParentDir);
    Ok(if climbs { path.canonicalize().unwrap_or(path) } else { path })
}

/// The Cargo.toml whose packages a config file means: the one around the file, or else, if it
/// names any package, the one around `current`.
fn cargo_toml_for(config: &Manifest, current: &Path) -> Option<PathBuf> {
    if let Some(path) = nearest_cargo_toml(config.source.dir()) {
        return Some(path);
    }
    let mut entries = config.images.iter().flat_map(|image| image.entries());
    if entries.any(|entry| entry.program.package.is_some()) {
        nearest_cargo_toml(current)
    } else {
        None
    }
}

/// `doctor` starts children even where no manifest can be chosen, so keys are hidden first.
fn open_workspace(cargo_toml: &Path) -> Result<Workspace> {
    let workspace = Workspace::around(cargo_toml)?;
    secret_env::hide_around(&workspace);
    Ok(workspace)
}

impl Project {
    pub fn find(location: &ManifestLocation) -> Result<Project> {
        let current = absolute(Path::new("."))?;
        let stated = location.manifest_path.as_deref().map(normal).transpose()?;
        if let Some(path) = &location.config_file {
            let manifest = Manifest::from_config(&Source::read(&normal(path)?)?)?;
            let cargo_toml = stated.or_else(|| cargo_toml_for(&manifest, &current));
            let workspace = cargo_toml.map(|path| open_workspace(&path)).transpose()?;
            let dir = workspace.as_ref().map_or(&manifest.source, Workspace::root).dir().to_owned();
            return Project::new(manifest, workspace, dir);
        }
        let Some(path) = stated.or_else(|| nearest_cargo_toml(&current)) else {
            let message = format!("there is no Cargo.toml in `{}` or above it", shown(&current));
            let help = "start a project with `cargo xousimg new DIR` or `init`, or give \
                        `--manifest-path` or `--config-file`";
            return Err(Diagnostic::error("no-manifest", message).help(help).into());
        };
        let workspace = open_workspace(&path)?;
        let manifest = workspace.manifest()?;
        let dir = manifest.source.dir().to_owned();
        Project::new(manifest, Some(workspace), dir)
    }

    fn new(mut manifest: Manifest, workspace: Option<Workspace>, dir: PathBuf) -> Result<Project> {
        secret_env::hide_for(&mut manifest);
        Ok(Project { cargo_config: load_cargo_config(&dir)?, manifest, workspace, dir })
    }

    /// The images of `names`; with none, every image if `all`, and else the default ones.
    pub fn select(&self, names: &[String], all: bool) -> Result<Vec<&Image>> {
        match names {
            [] if all => Ok(self.manifest.buildable()),
            [] => self.manifest.defaults(),
            names => names.iter().map(|name| self.manifest.image(name)).collect(),
        }
    }

    /// The image called `name`, or the first default one.
    pub fn select_one(&self, name: Option<&str>) -> Result<&Image> {
        match name {
            Some(name) => self.manifest.image(name),
            None => Ok(self.manifest.defaults()?[0]),
        }
    }

    /// The workspace's directory, or the config file's.
    pub fn root(&self) -> &Path {
        self.workspace.as_ref().map_or(&self.dir, |workspace| workspace.root().dir())
    }

    pub fn target_dir(&self, flag: Option<&Path>) -> Result<PathBuf> {
        target_dir(flag, &self.cargo_config, self.root())
    }
}

/// The directory of a workspace that need declare no image. Any keys that it names are hidden.
pub fn workspace_root(location: &ManifestLocation) -> Result<PathBuf> {
    if let Ok(project) = Project::find(location) {
        return Ok(project.root().to_owned());
    }
    let current = absolute(Path::new("."))?;
    let stated = location.manifest_path.as_deref().map(normal).transpose()?;
    let Some(path) = stated.or_else(|| nearest_cargo_toml(&current)) else {
        let message = format!("there is no Cargo.toml in `{}` or above it", shown(&current));
        let help = "go to a crate's directory, or give `--manifest-path`";
        return Err(Diagnostic::error("no-manifest", message).help(help).into());
    };
    Ok(open_workspace(&path)?.root().dir().to_owned())
}

/// That of the workspace in `root`.
pub fn target_dir(
    flag: Option<&Path>,
    config: &cargo_config2::Config,
    root: &Path,
) -> Result<PathBuf> {
    // Cargo resolves these against the current directory, which is not where it will run.
    let variable = ["CARGO_TARGET_DIR", "CARGO_BUILD_TARGET_DIR"]
        .into_iter()
        .find_map(std::env::var_os)
        .filter(|dir| !dir.is_empty());
    let configured = config.build.target_dir.as_deref();
    match flag.or(variable.as_deref().map(Path::new)).or(configured) {
        Some(dir) => absolute(dir),
        None => Ok(root.join("target")),
    }
}

pub fn load_cargo_config(dir: &Path) -> Result<cargo_config2::Config> {
    cargo_config2::Config::load_with_cwd(dir).map_err(|error| {
        let message = format!("cannot read Cargo's configuration: {error}");
        let mut failure = Diagnostic::error("cargo-config", message);
        if let Some(cause) = std::error::Error::source(&error) {
            failure = failure.note(cause.to_string().replace('\n', " "));
        }
        failure.help("`cargo metadata` shows the fault").into()
    })
}
