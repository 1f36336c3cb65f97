//! The files of `--snapshot` and `--resume`. `xousimg-session` defines their format.

use std::io::Read;
use std::path::Path;

use xousimg::{Diagnostic, Result};
use xousimg_session::{Controls, MAX_SNAPSHOT_LEN, SNAPSHOT_MAGIC, Session};

use crate::artifacts::symbols;
use crate::os::files::{self, io_error, shown};

pub fn resume(path: &Path, controls: Controls) -> Result<Session> {
    let snapshot = files::read_open(&files::open_regular(path)?, path, MAX_SNAPSHOT_LEN)?;
    Session::resume(&shown(path), &snapshot, controls, symbols::open)
}

/// Fails unless a snapshot can be written to `path`, and would replace no other kind of file.
pub fn check_path(path: &Path) -> Result<()> {
    files::check_writable(path)?;
    let mut start = Vec::new();
    if path.is_file() {
        let mut file = files::open_regular(path)?.take(SNAPSHOT_MAGIC.len() as u64);
        file.read_to_end(&mut start).map_err(io_error("read", path))?;
    }
    if SNAPSHOT_MAGIC.starts_with(&start) {
        return Ok(());
    }
    let message = format!("`{}` exists, and is not a snapshot", shown(path));
    Err(Diagnostic::error("snapshot", message).help("name another file, or delete this one").into())
}
