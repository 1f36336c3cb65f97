//! Keeps the files that a socket names inside the project.

use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};

use crate::os::files::{self, shown};

pub struct ProjectDir(PathBuf);

impl ProjectDir {
    pub fn new(dir: &Path) -> Result<ProjectDir> {
        Ok(ProjectDir(files::real(&files::normal(&dir.join("."))?)))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// `path` starts from the project's directory. The result has no links in it.
    pub fn resolve(&self, path: &Path) -> Result<PathBuf> {
        let whole = files::normal(&self.0.join(path))?;
        let existing = whole.ancestors().find(|it| it.symlink_metadata().is_ok());
        let real = existing.and_then(|existing| {
            let missing = whole.strip_prefix(existing).ok()?;
            Some(existing.canonicalize().ok()?.iter().chain(missing).collect::<PathBuf>())
        });
        real.filter(|real| real.starts_with(&self.0)).ok_or_else(|| {
            let message = format!("`{}` is outside the project", path.display());
            let help = format!("name a file in `{}`, and no link out of it", shown(&self.0));
            Diagnostic::error("control", message).help(help).into()
        })
    }

    /// Also requires the extension `.png`, so that a picture cannot replace a source file.
    pub fn resolve_picture(&self, path: &Path) -> Result<PathBuf> {
        let real = self.resolve(path)?;
        if real.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png")) {
            return Ok(real);
        }
        let message = format!("`{}` is not named as a PNG file", path.display());
        Err(Diagnostic::error("control", message).help("end its name with `.png`").into())
    }
}
