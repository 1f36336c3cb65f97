//! The files of one source, at its commit and with its patches.

use std::path::{Path, PathBuf};

use xousimg::Result;
use xousimg_model::manifest::{SourceOrigin, SourceSpec};

use super::context::SourceContext;
use super::git::without_password;
use super::patched_copy;
use super::patches::Patch;
use super::pin::{GitSource, short};
use super::repository;
use crate::cache::machine::{self, Attempt};
use crate::cargo::config::MAX_TOML_LEN;
use crate::cargo::{SharedTree, SourceWorkspace};
use crate::os::files::{self, io_error, shown};
use crate::project::secret_env;
use crate::project::xtask::record::{XtaskRecording, record};

/// The checkout's directory, within its cache entry.
const TREE_DIR: &str = "tree";
const RECORDING_FILE: &str = "recording.json";

pub struct SourceTree {
    pub spec: SourceSpec,
    pub workspace: SourceWorkspace,
    /// `None` for a `path`.
    pub commit: Option<String>,
    pub patches: Vec<Patch>,
}

/// The commands besides Cargo that write into a tree. A git source has a checkout for each value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TreeWriters<'a> {
    /// The arguments of the source's xtask.
    pub xtask: Option<&'a [String]>,
    /// The name of the source's image, if that has `prepare` commands.
    pub prepared_image: Option<&'a str>,
}

impl SourceTree {
    pub fn open(
        context: &SourceContext<'_>,
        spec: &SourceSpec,
        writers: TreeWriters<'_>,
    ) -> Result<SourceTree> {
        let patches = Patch::read_all(spec)?;
        let (dir, commit, shared) = match &spec.origin {
            SourceOrigin::Path(path) => (local_dir(context, spec, path, &patches)?, None, None),
            SourceOrigin::Git { url, reference } => {
                let source = GitSource { spec, url, reference };
                let commit = source.commit(context)?;
                let shared = check_out(context, &source, &commit, &patches, writers)?;
                (shared.entry_dir.join(TREE_DIR), Some(commit), Some(shared))
            }
        };
        let workspace = open_workspace(context, spec, &dir, shared)?;
        Ok(SourceTree { spec: spec.clone(), workspace, commit, patches })
    }

    /// The recording of the xtask that this checkout was opened for. `None` for a `path`.
    pub fn recording(&self) -> Result<Option<XtaskRecording>> {
        let Some(shared) = &self.workspace.shared else { return Ok(None) };
        files::read_json(&shared.entry_dir.join(RECORDING_FILE), MAX_TOML_LEN).map(Some)
    }
}

/// The directory `path`, or with `patches` a copy of it.
fn local_dir(
    context: &SourceContext<'_>,
    spec: &SourceSpec,
    path: &str,
    patches: &[Patch],
) -> Result<PathBuf> {
    let dir = files::normal(&spec.path(path))?;
    require_cargo_toml(spec, &dir)?;
    if patches.is_empty() {
        return Ok(dir);
    }
    let key = format!("{:?} {}", spec.path(""), spec.name);
    patched_copy::update(&dir, patches, &key, context.runner.terminal)
}

fn check_out(
    context: &SourceContext<'_>,
    source: &GitSource<'_>,
    commit: &str,
    patches: &[Patch],
    writers: TreeWriters<'_>,
) -> Result<SharedTree> {
    let spec = source.spec;
    let (url, terminal) = (without_password(&source.location()), context.runner.terminal);
    let shared = |entry_dir: &Path| SharedTree {
        entry_dir: entry_dir.to_owned(),
        label: repository::label(&url),
        url: url.clone(),
        is_prepared: writers.prepared_image.is_some(),
    };
    let fill = |Attempt { dir: entry_dir, scratch }: Attempt<'_>| {
        let what = format!("source `{}` at {}", spec.name, short(commit));
        // Clone into scratch, so that a git which outlives a killed build corrupts nothing.
        let (unfinished, dir) = (scratch.join(TREE_DIR), entry_dir.join(TREE_DIR));
        let cloned = source.repository(context).and_then(|it| it.check_out(commit, &unfinished));
        cloned.map_err(|problems| source.located(problems))?;
        terminal.status("Checked out", &what);
        for patch in patches {
            patch.apply(&unfinished, &what)?;
        }
        require_cargo_toml(spec, &unfinished)?;
        std::fs::rename(&unfinished, &dir).map_err(io_error("move", &unfinished))?;
        let Some(args) = writers.xtask else { return Ok(()) };
        let workspace = open_workspace(context, spec, &dir, None)?;
        let build_dir = shared(entry_dir).build_dir(terminal)?;
        let recording = record(&workspace.runner(&context.runner), &dir, &build_dir.path, args)?;
        files::write_json(&entry_dir.join(RECORDING_FILE), &recording)
    };
    let digests = Vec::from_iter(patches.iter().map(|patch| &patch.sha256));
    let key = format!("{} {url} {commit} {digests:?} {writers:?}", env!("CARGO_PKG_VERSION"));
    let name = format!("source-{}", repository::label(&url));
    Ok(shared(&machine::entry(&name, key, terminal, fill)?))
}

fn open_workspace(
    context: &SourceContext<'_>,
    spec: &SourceSpec,
    dir: &Path,
    shared: Option<SharedTree>,
) -> Result<SourceWorkspace> {
    let source = SourceWorkspace::open(&spec.name, dir, shared, &context.runner)?;
    secret_env::hide_around(&source.workspace);
    Ok(source)
}

fn require_cargo_toml(spec: &SourceSpec, dir: &Path) -> Result<()> {
    if dir.join("Cargo.toml").is_file() {
        return Ok(());
    }
    let (key, place, help) = match spec.origin {
        SourceOrigin::Git { .. } => (
            "git",
            "the root of its repository".to_owned(),
            "for a workspace in a subdirectory, clone the repository and name that with `path`",
        ),
        SourceOrigin::Path(_) => (
            "path",
            format!("`{}`", shown(dir)),
            "name the directory of a Cargo workspace, relative to the manifest's directory",
        ),
    };
    let message = format!("source `{}` has no Cargo.toml in {place}", spec.name);
    Err(spec.error("source", key, message).help(help).into())
}
