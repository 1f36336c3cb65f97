//! The files that a command was asked to write.

use std::path::PathBuf;

use xousimg::Result;
use xousimg_model::units::human_size;

use super::terminal::Terminal;
use crate::os::files::{Staged, shown};

/// Writes a command's output files together, and says so.
pub fn write_outputs(outputs: &[(PathBuf, impl AsRef<[u8]>)], terminal: &Terminal) -> Result<()> {
    let mut staged = Staged::default();
    for (path, bytes) in outputs {
        staged.add(path, bytes.as_ref())?;
    }
    staged.commit()?;
    for (path, bytes) in outputs {
        terminal.status(
            "Wrote",
            format!("{} ({})", shown(path), human_size(bytes.as_ref().len() as u64)),
        );
    }
    Ok(())
}
