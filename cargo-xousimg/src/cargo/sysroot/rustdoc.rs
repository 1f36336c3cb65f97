//! Cargo runs rustdoc without our wrapper, so it learns of the standard library from its flags.

use std::ffi::OsString;
use std::process::Command;

use xousimg::Result;

use super::{StdSource, codegen};
use crate::cargo::config::ConfigFiles;
use crate::toolchain::{Target, Toolchain};

pub fn set_up(
    cargo: &mut Command,
    config: &ConfigFiles,
    toolchain: &Toolchain,
    target: &Target,
    std_source: &StdSource,
) -> Result<()> {
    if config.program("rustdoc").is_none() {
        cargo.envs(toolchain.rustdoc().map(|path| ("RUSTDOC", path)));
    }
    if let StdSource::Sysroot(dir) = std_source {
        let mut flags = OsString::new();
        for flag in codegen::user_flags(config, "rustdocflags", toolchain, target)? {
            flags.push(format!("{flag}\x1f"));
        }
        flags.push("--sysroot=");
        flags.push(dir);
        cargo.env("CARGO_ENCODED_RUSTDOCFLAGS", flags);
    }
    Ok(())
}
