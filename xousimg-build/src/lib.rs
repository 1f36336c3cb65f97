//! Gives a kernel's `build.rs` its linker script, boot header and image constants.
//!
//! All three are generated from the image's table in `Cargo.toml`. `cargo xousimg` builds the image
//! from the same table, so the kernel and its image cannot disagree. `build.rs` needs only one
//! call, `xousimg_build::kernel()`. The kernel then includes the constants as a module named
//! `xousimg`:
//!
//! ```text
//! include!(concat!(env!("OUT_DIR"), "/xousimg.rs"));
//!
//! const SHELL: u8 = xousimg::pid::SHELL;
//! ```
//!
//! The values are the same under `cargo build`, rust-analyzer and `cargo xousimg build`. If several
//! images use the package, the environment variable `XOUSIMG_IMAGE` selects the image. The default
//! is the first image in `default-images`.
//!
//! This example writes a manifest and makes that call, as a build script would:
//!
//! ```
//! # let dir = std::env::temp_dir().join(format!("xousimg-build-doc-{}", std::process::id()));
//! # std::fs::create_dir_all(&dir)?;
//! let manifest = r#"
//!     [workspace.metadata.xousimg.images.dev]
//!     board = "precursor"
//!     kernel = "my-kernel"
//!     init = ["shell"]
//! "#;
//! std::fs::write(dir.join("Cargo.toml"), manifest)?;
//! # for (name, value) in [
//! #     ("CARGO_MANIFEST_DIR", dir.as_os_str()), ("OUT_DIR", dir.as_os_str()),
//! #     ("TARGET", "riscv32imac-unknown-none-elf".as_ref()), ("HOST", "host".as_ref()),
//! #     ("CARGO_CFG_TARGET_POINTER_WIDTH", "32".as_ref()),
//! #     ("CARGO_CFG_TARGET_ENDIAN", "little".as_ref()),
//! # ] { unsafe { std::env::set_var(name, value) } }
//!
//! xousimg_build::kernel();
//!
//! let constants = std::fs::read_to_string(dir.join("xousimg.rs"))?;
//! assert!(constants.contains("pub const SHELL: u8 = 0x2;"));
//! assert!(constants.contains("pub const RAM_START: usize = 0x40000000;"));
//! # std::fs::remove_dir_all(&dir)?;
//! # Ok::<(), std::io::Error>(())
//! ```

#[cfg(feature = "helper")]
mod cargo;
#[cfg(feature = "helper")]
mod install;
#[cfg(feature = "helper")]
mod ordering;
// For cargo-xousimg alone, and so not promised.
#[cfg(feature = "tool")]
#[doc(hidden)]
pub mod sources;
#[cfg(feature = "helper")]
mod standalone;

/// Writes the constants, and links the package as the image's kernel.
///
/// The linker script starts at the symbol `_start`, puts `.text.init` first, and defines
/// `_stext`, `_etext`, `_sdata`, `_edata`, `_sbss`, `_ebss` and `_end`. For `riscv-linux` and
/// `xrlinux` this function also writes the boot header.
///
/// If the manifest has an error, this prints the error and exits the build script.
#[cfg(feature = "helper")]
pub fn kernel() {
    exit_on_error(install::kernel());
}

/// Writes the constants and the macro `xousimg_header!`, for a kernel with its own linker script.
///
/// The macro puts the boot header at the start of the kernel. It takes the name of the script's
/// first input section, and the entry symbol if that is not `_start`:
///
/// ```text
/// include!(concat!(env!("OUT_DIR"), "/xousimg.rs"));
/// xousimg_header!(".text.boot", entry = "_entry");
/// ```
///
/// `cargo xousimg build` completes the header's sizes. In a format that has no header, the macro
/// adds nothing.
///
/// If the manifest has an error, this prints the error and exits the build script.
#[cfg(feature = "helper")]
pub fn header() {
    exit_on_error(install::header());
}

/// Writes only the constants: for a loader, a program, or a kernel that needs no header.
///
/// If the manifest has an error, this prints the error and exits the build script.
#[cfg(feature = "helper")]
pub fn constants() {
    exit_on_error(install::constants());
}

#[cfg(feature = "helper")]
fn exit_on_error(result: Result<(), xousimg_model::diagnostic::Diagnostics>) {
    if let Err(problems) = result {
        eprintln!("{problems}");
        std::process::exit(1);
    }
}
