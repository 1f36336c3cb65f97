//! Checks and refreshes a project's vendored copy of `xousimg-build`.

use std::fs;
use std::path::{Path, PathBuf};

use xousimg::Result;
use xousimg_templates::{File, HELPER_DIR, HELPER_MARK, helper_files};

use super::walk::source_files;
use crate::os::files::{io_error, shown};

/// The entries of a copy that any release writes. Others, such as notes or `.git`, are the user's.
const OWN_ENTRIES: [&str; 4] = ["Cargo.toml", "rustfmt.toml", "src", "model"];
const SOURCE_DIRS: [&str; 2] = ["src", "model/src"];
const MAX_DEPTH: usize = 8;

/// The files of an up-to-date copy.
pub fn files() -> Vec<File> {
    helper_files(xousimg_build::sources::FILES, xousimg_model::sources::FILES)
}

/// A directory that `new` wrote.
pub struct VendoredHelper {
    pub dir: PathBuf,
}

impl VendoredHelper {
    /// The copy in the project at `root`. A link does not count, nor does a directory that `cargo
    /// vendor` or a person wrote.
    pub fn find(root: &Path) -> Option<VendoredHelper> {
        let dir = root.join(HELPER_DIR);
        let is_real_dir = fs::symlink_metadata(&dir).ok()?.is_dir();
        let manifest = fs::read(dir.join("Cargo.toml")).ok()?;
        (is_real_dir && manifest.starts_with(HELPER_MARK.as_bytes()))
            .then_some(VendoredHelper { dir })
    }

    /// Whether the copy has this tool's files, and no other source.
    pub fn is_current(&self) -> bool {
        let expected = files();
        for file in &expected {
            let Ok(found) = fs::read_to_string(self.dir.join(&file.path)) else { return false };
            // Git may change the line endings of a checkout.
            if !found.lines().eq(file.text.lines()) {
                return false;
            }
        }
        let found = SOURCE_DIRS.iter().flat_map(|dir| source_files(&self.dir.join(dir), MAX_DEPTH));
        let mut sources = found.filter(|path| path.extension() == Some("rs".as_ref()));
        sources.all(|path| expected.iter().any(|file| self.dir.join(&file.path) == path))
    }

    /// Replaces the copy with this tool's files, wholly or not at all.
    pub fn refresh(&self) -> Result<()> {
        let parent = self.dir.parent().unwrap_or(Path::new("."));
        let scratch = tempfile::Builder::new()
            .prefix(".xousimg-tmp")
            .tempdir_in(parent)
            .map_err(io_error("write in", parent))?;
        let (new, old) = (scratch.path().join("new"), scratch.path().join("old"));
        for file in files() {
            let path = new.join(&file.path);
            fs::create_dir_all(path.parent().unwrap_or(&new)).map_err(io_error("create", &path))?;
            fs::write(&path, file.text).map_err(io_error("write", &path))?;
        }

        let mut moves = Vec::new();
        for entry in fs::read_dir(&self.dir).map_err(io_error("read", &self.dir))? {
            let name = entry.map_err(io_error("read", &self.dir))?.file_name();
            if !OWN_ENTRIES.iter().any(|own| name == *own) {
                moves.push(Move { from: self.dir.join(&name), to: new.join(&name) });
            }
        }
        moves.push(Move { from: self.dir.clone(), to: old });
        moves.push(Move { from: new, to: self.dir.clone() });
        for (index, Move { from, to }) in moves.iter().enumerate() {
            let Err(error) = fs::rename(from, to) else { continue };
            let failure = io_error("replace", &self.dir)(error);
            if undo(&moves[..index]).is_ok() {
                return Err(failure);
            }
            let note =
                format!("the files that could not be restored are in `{}`", shown(&scratch.keep()));
            return Err(failure.map(|error| error.note(&note)));
        }
        Ok(())
    }
}

struct Move {
    from: PathBuf,
    to: PathBuf,
}

fn undo(moves: &[Move]) -> std::io::Result<()> {
    for Move { from, to } in moves.iter().rev() {
        fs::rename(to, from)?;
    }
    Ok(())
}
