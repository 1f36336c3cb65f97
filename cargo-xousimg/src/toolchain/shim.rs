//! This program under the name `rustc`. Many build scripts probe the compiler by running `$RUSTC`
//! without Cargo's wrapper, and such a probe must find the sysroot too.

use std::path::{Path, PathBuf};

use super::probe::Toolchain;
use crate::cache::machine::{self, Attempt};
use crate::cache::queries::stamps;
use crate::os::files::{self, io_error};
use crate::os::process;
use crate::ui::terminal::Terminal;

/// A file beside the shim, which holds the path of the real rustc.
const REAL_RUSTC_FILE: &str = "xousimg-real-rustc";

/// The shim for `toolchain`. `None` if the machine's cache cannot be written, which affects only
/// the probes of build scripts.
pub fn in_front_of(toolchain: &Toolchain, terminal: &Terminal) -> Option<PathBuf> {
    let (program, rustc) = (process::this_program().ok()?, toolchain.rustc.to_str()?);
    // Cargo caches a rustc's version for as long as its path leads to the same file.
    let mut key = format!("{program:?} {rustc} {}", stamps([rustc]));
    if !cfg!(unix) {
        key += &stamps([&program]);
    }
    let name = format!("rustc{}", std::env::consts::EXE_SUFFIX);
    let make = |Attempt { dir, .. }: Attempt<'_>| {
        files::write(&dir.join(REAL_RUSTC_FILE), rustc.as_bytes())?;
        link(&program, &dir.join(&name)).map_err(io_error("write in", dir))
    };
    Some(machine::entry("rustc", key, terminal, make).ok()?.join(&name))
}

/// The real rustc, if `program` is a shim.
pub fn real_rustc(program: &Path) -> Option<PathBuf> {
    program.file_stem().filter(|stem| *stem == "rustc")?;
    std::fs::read_to_string(program.with_file_name(REAL_RUSTC_FILE)).ok().map(PathBuf::from)
}

/// Gives `program` another name.
#[cfg(unix)]
pub fn link(program: &Path, shim: &Path) -> std::io::Result<()> {
    std::os::unix::fs::symlink(program, shim)
}

/// On Windows a symbolic link needs a privilege, and a hard link to a running program cannot always
/// be removed.
#[cfg(not(unix))]
pub fn link(program: &Path, shim: &Path) -> std::io::Result<()> {
    std::fs::copy(program, shim).map(drop)
}
