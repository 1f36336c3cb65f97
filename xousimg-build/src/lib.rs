//! Gives a kernel's `build.rs` its linker script, boot header and image constants.
//!
//! They come from the image that `cargo xousimg` builds, as declared in `Cargo.toml`, so the kernel
//! and its image cannot disagree. The whole of `build.rs` is one call, `xousimg_build::kernel()`,
//! and the kernel includes the constants as a module named `xousimg`:
//!
//! ```text
//! include!(concat!(env!("OUT_DIR"), "/xousimg.rs"));
//!
//! const SHELL: u8 = xousimg::pid::SHELL;
//! ```
//!
//! The values are the same under `cargo build`, rust-analyzer and `cargo xousimg build`. Where
//! several images use the package, the one meant is `XOUSIMG_IMAGE` if that is set, else the first
//! of `default-images`.
//!
//! Here is that call with the surroundings that Cargo gives it:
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
/// The script starts at the symbol `_start`, puts the section `.text.init` first, and defines
/// `_stext`, `_etext`, `_sdata`, `_edata`, `_sbss`, `_ebss` and `_end`. For `riscv-linux` and
/// `xrlinux` it also writes the boot header.
///
/// A fault in the manifest is printed, and ends the build script.
#[cfg(feature = "helper")]
pub fn kernel() {
    exit_on_fault(install::kernel());
}

/// Writes the constants and the macro `xousimg_header!`, for a kernel with a script of its own.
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
/// A fault in the manifest is printed, and ends the build script.
#[cfg(feature = "helper")]
pub fn header() {
    exit_on_fault(install::header());
}

/// Writes the constants alone: for a loader, a program, or a kernel that needs no header.
///
/// A fault in the manifest is printed, and ends the build script.
#[cfg(feature = "helper")]
pub fn constants() {
    exit_on_fault(install::constants());
}

#[cfg(feature = "helper")]
fn exit_on_fault(result: Result<(), xousimg_model::diagnostic::Diagnostics>) {
    if let Err(problems) = result {
        eprintln!("{problems}");
        std::process::exit(1);
    }
}
