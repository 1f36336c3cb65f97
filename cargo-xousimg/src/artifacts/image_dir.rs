//! Which directory is a project's own for an image, where several share a target directory.
//!
//! The first project to build an image called `dev` gets `dev`. Any other gets `dev-HASH`.

use std::path::{Path, PathBuf};

use xousimg::Result;

use crate::os::files::{self, io_error};

/// Has a file for each image, with the path of the project that owns its directory.
const OWNERS: &str = ".owners";
const HASH_DIGITS: usize = 8;

pub struct ImageDir {
    /// Where it is if no other project has that place.
    usual: PathBuf,
    project: PathBuf,
}

pub struct Claim {
    pub path: PathBuf,
    /// The project that has the usual directory, if another does.
    pub rival: Option<PathBuf>,
}

impl ImageDir {
    /// `project` is the directory of the workspace.
    pub fn new(parent: &Path, image: &str, project: &Path) -> ImageDir {
        ImageDir { usual: parent.join(image), project: real(project) }
    }

    /// For reading. It may not exist.
    pub fn find(&self) -> PathBuf {
        let apart = self.apart();
        if apart.exists() || self.rival().is_some() { apart } else { self.usual.clone() }
    }

    /// For writing. A project that is gone gives up its place, since it may be this one, moved.
    pub fn claim(&self) -> Result<Claim> {
        let record = self.record();
        let _lock = files::lock_dir(&record.with_file_name(""), || ())?;
        let (apart, rival) = (self.apart(), self.rival().filter(|rival| rival.exists()));
        if apart.exists() || rival.is_some() {
            return Ok(Claim { path: apart, rival });
        }
        // Relative if it can be, so that a project can be copied with its target directory.
        let parent = self.parent().canonicalize().map_err(io_error("find", self.parent()))?;
        let owner = match parent.strip_prefix(&self.project) {
            Ok(below) => below.iter().map(|_| "..").collect(),
            Err(_) => self.project.clone(),
        };
        // A path that is not Unicode cannot be read back, and would pass for another project's.
        let Some(owner) = owner.to_str() else { return Ok(Claim { path: apart, rival }) };
        files::write(&record, owner.as_bytes())?;
        Ok(Claim { path: self.usual.clone(), rival })
    }

    fn rival(&self) -> Option<PathBuf> {
        let owner = std::fs::read_to_string(self.record()).ok()?;
        Some(real(&self.parent().join(owner))).filter(|owner| *owner != self.project)
    }

    fn apart(&self) -> PathBuf {
        let hash = files::sha256(self.project.as_os_str().as_encoded_bytes());
        let mut path = self.usual.clone().into_os_string();
        path.push(format!("-{}", &hash[..HASH_DIGITS]));
        path.into()
    }

    fn record(&self) -> PathBuf {
        self.parent().join(OWNERS).join(self.usual.file_name().unwrap_or_default())
    }

    fn parent(&self) -> &Path {
        self.usual.parent().unwrap_or(&self.usual)
    }
}

fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}
