//! Starts QEMU for an image that has no `runner`: `qemu` for flat kernels and the `qemu-virt`
//! board, and `xous` for a Precursor image.

pub mod gdb;
pub mod qemu;
pub mod signals;
pub mod xous;

use tempfile::TempDir;
use xousimg::Result;

use crate::os::files::io_error;

/// For the files that last as long as one QEMU.
pub fn scratch_dir() -> Result<TempDir> {
    TempDir::with_prefix("xousimg-").map_err(io_error("write to", &std::env::temp_dir()))
}
