//! The workspace of a source. Cargo runs there, with its lock file, patches, profiles and config.

pub mod stored;

use std::path::{Path, PathBuf};

use xousimg::Result;
use xousimg_model::manifest::Workspace;

use super::command::CargoRunner;
use super::command::action::Action;
use super::command::options::CargoOptions;
use super::config::ConfigFiles;
use super::metadata::Packages;
use crate::cache::queries::QueryCache;
use crate::cache::work_dir::WorkDir;
use crate::ui::terminal::Terminal;

pub struct SourceWorkspace {
    pub name: String,
    pub workspace: Workspace,
    pub config: ConfigFiles,
    options: CargoOptions,
    /// Empty until [`SourceWorkspace::find_packages`].
    pub packages: Packages,
    /// `Some` if the source's programs are built once for the machine, and not in the project.
    pub shared: Option<SharedTree>,
}

/// A checkout in the machine's cache.
#[derive(Clone)]
pub struct SharedTree {
    /// The cache entry that holds the checkout.
    pub entry_dir: PathBuf,
    /// The last part of the repository's URL, which names its other entries.
    pub label: String,
    pub url: String,
    /// Whether `prepare` commands change the checkout in each build. The caller has then locked it.
    pub is_prepared: bool,
}

impl SharedTree {
    /// Cargo's target directory. All checkouts of a repository share one, and so compile their
    /// common dependencies once.
    pub fn build_dir(&self, terminal: &Terminal) -> Result<WorkDir> {
        WorkDir::open(&format!("target-{}", self.label), &self.url, terminal)
    }
}

impl SourceWorkspace {
    /// Opens the workspace in `dir`. `project` is the Cargo of the project that uses it.
    pub fn open(
        name: &str,
        dir: &Path,
        shared: Option<SharedTree>,
        project: &CargoRunner<'_>,
    ) -> Result<SourceWorkspace> {
        let options = CargoOptions {
            action: Action::Build,
            config: project.config.flags_for_any_workspace(&project.options.config)?,
            profile: None,
            timings: false,
            offline: project.is_offline(),
            is_source: true,
            ..project.options.clone()
        };
        Ok(SourceWorkspace {
            name: name.to_owned(),
            workspace: Workspace::around(&dir.join("Cargo.toml"))?,
            config: ConfigFiles::read(dir, &options.config)?,
            options,
            packages: Packages::default(),
            shared,
        })
    }

    pub fn root(&self) -> &Path {
        self.workspace.root().dir()
    }

    /// Keeps the project's toolchain, so that one Rust builds the whole image.
    pub fn runner<'a>(&'a self, project: &CargoRunner<'a>) -> CargoRunner<'a> {
        let queries = QueryCache::of_machine();
        CargoRunner { config: &self.config, options: &self.options, queries, ..project.clone() }
    }

    /// Finds the members, and the dependencies that are `wanted`.
    pub fn find_packages(&mut self, wanted: &[&str], project: &CargoRunner<'_>) -> Result<()> {
        if self.packages.members.is_empty()
            || wanted.iter().any(|it| self.packages.get(it).is_none())
        {
            self.packages = Packages::of(&self.runner(project), &self.workspace, None, wanted)?;
        }
        Ok(())
    }
}
