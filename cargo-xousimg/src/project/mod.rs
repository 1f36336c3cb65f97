//! The manifest, and the Cargo project and directories around it.

pub mod linker_script;
mod secret_env;
pub mod sources;
pub mod vendored_helper;
pub mod walk;
pub mod xtask;

use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{CONFIG_FILE, Image, Manifest, TomlFile, Workspace};

use crate::cargo::Packages;
use crate::os::files::{absolute, normal, shown};

/// Where to look for the manifest. With neither path, it is found from the current directory.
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
    /// The workspace's members, if `cargo metadata` succeeded.
    pub members: Option<Packages>,
    /// Where Cargo runs, so that the same configuration applies from any directory.
    pub dir: PathBuf,
}

pub fn nearest_cargo_toml(dir: &Path) -> Option<PathBuf> {
    nearest("Cargo.toml", dir)
}

fn nearest(name: &str, dir: &Path) -> Option<PathBuf> {
    dir.ancestors().map(|dir| dir.join(name)).find(|path| path.is_file())
}

/// The Cargo.toml for a config file's packages: the nearest above the file, or else, if the file
/// names any package, the nearest above `current`.
fn cargo_toml_for(config: &Manifest, current: &Path) -> Option<PathBuf> {
    if let Some(path) = nearest_cargo_toml(config.file.dir()) {
        return Some(path);
    }
    let mut entries = config.images.iter().flat_map(|image| image.entries());
    if entries.any(|entry| entry.program.package.is_some()) {
        nearest_cargo_toml(current)
    } else {
        None
    }
}

/// Also returns the members, if `cargo metadata` succeeds. Key variables are hidden here, since
/// `doctor` starts children even where no manifest can be chosen.
pub fn open_workspace(cargo_toml: &Path) -> Result<(Workspace, Option<Packages>)> {
    let mut workspace = Workspace::around(cargo_toml)?;
    let members = Packages::ask_quietly(&workspace, || secret_env::hide_around(&workspace));
    if let Some(Packages { root, members, .. }) = &members {
        let paths = members.iter().map(|member| member.manifest_path.clone()).collect();
        workspace = workspace.with_members(root, paths)?;
    }
    secret_env::hide_around(&workspace);
    Ok((workspace, members))
}

/// Hides key variables for a command that needs neither a manifest nor Cargo.
pub fn hide_keys_around(dir: &Path) {
    if let Some(Ok(workspace)) = nearest_cargo_toml(dir).map(|path| Workspace::around(&path)) {
        secret_env::hide_around(&workspace);
    }
}

/// The Cargo.toml of `--manifest-path`, or else the nearest one. `help` is for when there is none.
fn find_cargo_toml(location: &ManifestLocation, help: &str) -> Result<PathBuf> {
    let current = absolute(Path::new("."))?;
    let stated = location.manifest_path.as_deref().map(normal).transpose()?;
    stated.or_else(|| nearest_cargo_toml(&current)).ok_or_else(|| {
        let message =
            format!("there is no Cargo.toml in `{}` or any parent directory", shown(&current));
        Diagnostic::error("no-manifest", message).help(help).into()
    })
}

impl Project {
    pub fn find(location: &ManifestLocation) -> Result<Project> {
        if let Some(path) = &location.config_file {
            return Project::of_config_file(path, location.manifest_path.as_deref());
        }
        let problems = match Project::of_cargo_toml(location) {
            Err(problems) if problems.iter().all(|problem| problem.code == "no-manifest") => {
                problems
            }
            found => return found,
        };
        // A config file above the Cargo project belongs to another project.
        let current = absolute(Path::new("."))?;
        let cargo_dir = nearest_cargo_toml(&current).map(|path| path.with_file_name(""));
        let is_ours = |path: &PathBuf| cargo_dir.iter().all(|dir| path.starts_with(dir));
        match nearest(CONFIG_FILE, &current).filter(is_ours) {
            Some(path) if location.manifest_path.is_none() => Project::of_config_file(&path, None),
            _ => Err(problems),
        }
    }

    /// For a command that also works on finished files, with no project.
    pub fn find_if_any(location: &ManifestLocation) -> Result<Option<Project>> {
        let is_stated = location.manifest_path.is_some() || location.config_file.is_some();
        match Project::find(location) {
            Err(problems) if !is_stated && problems.iter().all(|it| it.code == "no-manifest") => {
                Ok(None)
            }
            found => found.map(Some),
        }
    }

    fn of_cargo_toml(location: &ManifestLocation) -> Result<Project> {
        let help = "start a project with `cargo xousimg new DIR` or `init`, or give \
                    `--manifest-path` or `--config-file`";
        let (workspace, members) = open_workspace(&find_cargo_toml(location, help)?)?;
        let mut manifest = workspace.manifest()?;
        secret_env::hide_for(&mut manifest);
        let dir = manifest.file.dir().to_owned();
        Ok(Project { manifest, workspace: Some(workspace), members, dir })
    }

    fn of_config_file(path: &Path, manifest_path: Option<&Path>) -> Result<Project> {
        let current = absolute(Path::new("."))?;
        let stated = manifest_path.map(normal).transpose()?;
        let mut manifest = Manifest::from_config(&TomlFile::read(&normal(path)?)?)?;
        secret_env::hide_for(&mut manifest);
        let Some(cargo_toml) = stated.or_else(|| cargo_toml_for(&manifest, &current)) else {
            let dir = manifest.file.dir().to_owned();
            return Ok(Project { manifest, workspace: None, members: None, dir });
        };
        let (workspace, members) = open_workspace(&cargo_toml)?;
        // The workspace may name more keys, which no `env` may set again.
        secret_env::hide_for(&mut manifest);
        let dir = workspace.root().dir().to_owned();
        Ok(Project { manifest, workspace: Some(workspace), members, dir })
    }

    pub fn image(&self, name: &str) -> Result<&Image> {
        self.manifest.image(name).map_err(|problems| self.mention_unused_file(problems))
    }

    /// Adds a note to an unknown image's error, since a config file that is not in use may declare
    /// the image.
    pub fn mention_unused_file(&self, problems: Diagnostics) -> Diagnostics {
        let mut paths = self.workspace.iter().flat_map(Workspace::config_files);
        let Some(path) = paths.find(|path| *path != self.manifest.file.path) else {
            return problems;
        };
        let note = format!("to use the images in `{0}`, give `--config-file {0}`", shown(&path));
        problems.map(|problem| problem.note(&note))
    }

    /// The images called `names`. With no names: every image if `all`, else the default images.
    pub fn select(&self, names: &[String], all: bool) -> Result<Vec<&Image>> {
        match names {
            [] if all => Ok(self.manifest.buildable()),
            [] => self.manifest.defaults(),
            names => names.iter().map(|name| self.image(name)).collect(),
        }
    }

    /// The image called `name`, or the first default one.
    pub fn select_one(&self, name: Option<&str>) -> Result<&Image> {
        match name {
            Some(name) => self.image(name),
            None => Ok(self.manifest.defaults()?[0]),
        }
    }

    /// The workspace's directory, or the config file's.
    pub fn root(&self) -> &Path {
        self.workspace.as_ref().map_or(&self.dir, |workspace| workspace.root().dir())
    }
}

/// The directory of a workspace that need declare no image. Any keys that it names are hidden.
pub fn workspace_root(location: &ManifestLocation) -> Result<PathBuf> {
    if let Ok(project) = Project::find(location) {
        return Ok(project.root().to_owned());
    }
    let help = "go to a crate's directory, or give `--manifest-path`";
    let (workspace, _) = open_workspace(&find_cargo_toml(location, help)?)?;
    Ok(workspace.root().dir().to_owned())
}
