//! Chooses an image's directory, where several projects share a target directory.
//!
//! The first project to build an image called `dev` gets `dev`. Any other gets `dev-HASH`.
//! Manifests of one project share a directory, but none takes another's build for its own.

use std::path::{Path, PathBuf};

use xousimg::Result;

use crate::os::files::{self, real};
use crate::project::Project;

/// Has a file for each directory: the path of the project that owns it, a NUL, and that of the
/// manifest that last wrote to it.
const OWNERS: &str = ".owners";
const HASH_DIGITS: usize = 8;

pub struct ImageDir {
    /// The directory, unless another project owns it.
    usual: PathBuf,
    project: PathBuf,
    /// The manifest's path, relative to the project's directory if under it.
    manifest: String,
}

pub struct ClaimedDir {
    pub path: PathBuf,
    /// The project that has the usual directory, if another does.
    pub other_owner: Option<PathBuf>,
}

impl ImageDir {
    pub fn new(parent: &Path, image: &str, project: &Project) -> ImageDir {
        let (root, manifest) = (real(project.root()), real(&project.manifest.file.path));
        let manifest = manifest.strip_prefix(&root).unwrap_or(&manifest).display().to_string();
        ImageDir { usual: parent.join(image), project: root, manifest }
    }

    /// The directory to read from. It may not exist.
    pub fn find(&self) -> PathBuf {
        let suffixed = self.suffixed();
        if suffixed.exists() || self.other_owner().is_some() {
            suffixed
        } else {
            self.usual.clone()
        }
    }

    /// The manifest whose build is in `dir`, if that is not this one.
    pub fn other_manifest(&self, dir: &Path) -> Option<PathBuf> {
        let (_, manifest) = self.read_record(dir)?;
        (manifest != self.manifest).then(|| self.project.join(manifest))
    }

    /// The directory to write to. A project that is gone loses its directory, since it may be this
    /// project, moved.
    pub fn claim(&self) -> Result<ClaimedDir> {
        let _lock = files::lock_dir(&self.parent().join(OWNERS), || ())?;
        // The path is relative if it can be, so that a project can be copied with its target
        // directory.
        let parent = real(self.parent());
        let owner = match parent.strip_prefix(&self.project) {
            Ok(below) => below.iter().map(|_| "..").collect(),
            Err(_) => self.project.clone(),
        };
        let (suffixed, other_owner) =
            (self.suffixed(), self.other_owner().filter(|other_owner| other_owner.exists()));
        // A path that is not Unicode cannot be read back, and would pass for another project's.
        let is_suffixed = suffixed.exists() || other_owner.is_some() || owner.to_str().is_none();
        let path = if is_suffixed { suffixed } else { self.usual.clone() };
        let record = format!("{}\0{}", owner.display(), self.manifest);
        files::write(&self.record(&path), record.as_bytes())?;
        Ok(ClaimedDir { path, other_owner })
    }

    fn other_owner(&self) -> Option<PathBuf> {
        let (owner, _) = self.read_record(&self.usual)?;
        Some(real(&self.parent().join(owner))).filter(|owner| *owner != self.project)
    }

    fn read_record(&self, dir: &Path) -> Option<(String, String)> {
        let record = std::fs::read_to_string(self.record(dir)).ok()?;
        let (owner, manifest) = record.split_once('\0')?;
        Some((owner.to_owned(), manifest.to_owned()))
    }

    fn suffixed(&self) -> PathBuf {
        let hash = files::sha256(self.project.as_os_str().as_encoded_bytes());
        let mut path = self.usual.clone().into_os_string();
        path.push(format!("-{}", &hash[..HASH_DIGITS]));
        path.into()
    }

    fn record(&self, dir: &Path) -> PathBuf {
        self.parent().join(OWNERS).join(dir.file_name().unwrap_or_default())
    }

    fn parent(&self) -> &Path {
        self.usual.parent().unwrap_or(&self.usual)
    }
}
