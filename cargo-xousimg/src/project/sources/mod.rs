//! The parts of an image that come from outside its manifest: from `sources`, and from an xtask.
//!
//! `pin` chooses the commit of a git source, and `tree` gets its files and patches them. `parent`
//! finds what an image inherits there, and `adopt` rewrites that for this manifest.

mod adopt;
mod cargo_lock;
mod context;
mod git;
pub mod libraries;
mod lock_file;
mod parent;
mod patched_copy;
mod patches;
mod pin;
mod repository;
mod tree;

use std::fs::File;

use toml::Table;
use xousimg::{Diagnostics, Result};
use xousimg_model::build_script_env::RESOLVED_DIR;
use xousimg_model::manifest::{Entry, Image, Manifest};

pub use self::context::SourceContext;
pub use self::git::{version as git_version, without_password};
use self::parent::ParentImage;
pub use self::parent::PrepareCommands;
pub use self::pin::GitSource;
pub use self::tree::SourceTree;
use self::tree::TreeWriters;
use super::secret_env;
use super::xtask::in_place::{InPlaceXtask, lock_dir};
use crate::cache::machine::EntryUpdate;
use crate::cargo::config::TargetDir;
use crate::cargo::{CargoRunner, SourceWorkspace};
use crate::os::files;

/// Everything that one image takes from outside. Empty for most images.
#[derive(Default)]
pub struct Sources {
    /// A source that the image inherits from comes first.
    pub trees: Vec<SourceTree>,
    /// The `prepare` commands of the source's image.
    pub prepare: Option<PrepareCommands>,
    /// Whether the memory map is in the SVD files that `utralib` is built from.
    pub takes_map_from_utralib: bool,
    task: Option<InPlaceXtask>,
    is_task_of_project: bool,
    /// The inherited keys, as TOML.
    parent: Option<String>,
}

/// Locks the files that an xtask or `prepare` generates for one image.
#[derive(Default)]
pub struct GeneratedFilesLock {
    /// Whether the generated files may just have changed.
    pub ran_task: bool,
    _in_place: Option<File>,
    _in_cache: Option<EntryUpdate>,
}

impl Sources {
    /// Gives `image` all that it inherits, and gets the files of its sources.
    pub fn open(context: &SourceContext<'_>, image: &mut Image) -> Result<Sources> {
        let mut sources = Sources::default();
        if let Some(outside) = image.outside_parent.clone() {
            let located = |problems: Diagnostics| {
                problems.map(|it| {
                    if it.location.is_none() { it.at(outside.location.clone()) } else { it }
                })
            };
            let parent = ParentImage::find(context, &outside).map_err(located)?;
            let keys = parent.keys.to_string();
            *image = context.project.manifest.with_parent(&image.name, &keys)?;
            image.program_features = parent.program_features;
            context.runner.terminal.report(&located(parent.warnings));
            sources = Sources {
                is_task_of_project: parent.tree.is_none(),
                trees: parent.tree.into_iter().collect(),
                prepare: parent.prepare,
                takes_map_from_utralib: parent.takes_map_from_utralib && !image.has_map_files(),
                task: parent.task,
                parent: Some(keys),
            };
        }
        for entry in image.entries() {
            if let Some(name) =
                entry.program.source.as_ref().filter(|_| sources.of(&entry).is_none())
            {
                let spec = &context.project.manifest.sources[name];
                sources.trees.push(SourceTree::open(context, spec, TreeWriters::default())?);
            }
        }
        for SourceTree { workspace, .. } in &mut sources.trees {
            let name = workspace.name.clone();
            let mut entries = image.entries();
            entries.retain(|entry| entry.program.source.as_ref() == Some(&name));
            let wanted =
                Vec::from_iter(entries.iter().filter_map(|it| it.program.package.as_deref()));
            workspace.find_packages(&wanted, &context.runner)?;
            workspace.packages.name_binaries(image, Some(&name));
        }
        secret_env::remove_from_env(image);
        Ok(sources)
    }

    /// The workspace that builds `entry`, if that is a source's.
    pub fn of(&self, entry: &Entry<'_>) -> Option<&SourceWorkspace> {
        self.workspaces().into_iter().find(|it| Some(&it.name) == entry.program.source.as_ref())
    }

    /// The source workspace of the image's kernel, or with no kernel, of its first program.
    pub fn of_kernel(&self, image: &Image) -> Option<&SourceWorkspace> {
        self.of(image.entries().first()?)
    }

    pub fn workspaces(&self) -> Vec<&SourceWorkspace> {
        self.trees.iter().map(|tree| &tree.workspace).collect()
    }

    /// Hold the result from before `prepare` until the image is compiled. `project` is the
    /// project's Cargo.
    pub fn lock_generated_files(&self, project: &CargoRunner<'_>) -> Result<GeneratedFilesLock> {
        let source = self.workspaces().first().copied().filter(|_| !self.is_task_of_project);
        let mut lock = GeneratedFilesLock::default();
        if let Some(task) = &self.task {
            lock._in_place = Some(lock_dir(&task.root, project.terminal)?);
            lock.ran_task =
                task.run_unless_last(&source.map_or(project.clone(), |it| it.runner(project)))?;
        } else if let (Some(source), Some(_)) = (source, &self.prepare) {
            match &source.shared {
                Some(tree) => {
                    lock._in_cache =
                        Some(EntryUpdate::start_invalidating(&tree.entry_dir, project.terminal)?)
                }
                None => lock._in_place = Some(lock_dir(source.root(), project.terminal)?),
            }
        }
        Ok(lock)
    }

    /// Saves the resolved `image` for `xousimg-build`, which opens no source under plain Cargo.
    pub fn save_for_helper(
        &self,
        manifest: &Manifest,
        image: &Image,
        target_dir: &TargetDir,
    ) -> Result<()> {
        let mut keys = manifest.keys_of(&image.name, self.parent.as_deref())?;
        keys.remove("inherits");
        for (program, entry) in adopt::programs_mut(&mut keys).into_iter().zip(image.entries()) {
            let pairs = [("elf", "unread".to_owned()), ("name", entry.name())];
            *program =
                Table::from_iter(pairs.map(|(key, text)| (key.to_owned(), text.into()))).into();
        }
        let under = |key: &str, table: Table| Table::from_iter([(key.to_owned(), table.into())]);
        let text = format!(
            "# {}\n{}",
            manifest.file.fingerprint()?,
            under("images", under(&image.name, keys))
        );
        let path = target_dir.path.join(RESOLVED_DIR).join(format!("{}.toml", image.name));
        files::write(&path, text.as_bytes())
    }
}
