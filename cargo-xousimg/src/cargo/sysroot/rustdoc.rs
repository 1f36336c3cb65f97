//! Cargo runs rustdoc without our wrapper, so the sysroot goes in rustdoc's flags.

use std::ffi::OsString;
use std::process::Command;

use xousimg::Result;

use super::{StdSource, codegen};
use crate::cargo::config::ConfigFiles;
use crate::toolchain::{Target, Toolchain};

/// Rustdoc merges the doctests of edition 2024, and on another target runs them in one process,
/// where a doctest that exits hides the rest. The flag against merging is unstable, but
/// `--show-output` among the test arguments prevents it too. As the value of `--skip`,
/// `--show-output` has no other effect.
pub const SEPARATE_DOCTESTS: [&str; 2] = ["--test-args=--skip", "--test-args=--show-output"];

/// `own_flags` go after the user's.
pub fn set_up(
    cargo: &mut Command,
    config: &ConfigFiles,
    toolchain: &Toolchain,
    target: &Target,
    std_source: &StdSource,
    own_flags: &[&str],
) -> Result<()> {
    if config.program("rustdoc").is_none() {
        cargo.envs(toolchain.rustdoc().map(|path| ("RUSTDOC", path)));
    }
    let mut added: Vec<OsString> = own_flags.iter().map(OsString::from).collect();
    if let StdSource::Sysroot(dir) = std_source {
        added.extend(["--sysroot".into(), dir.into()]);
    }
    if !added.is_empty() {
        let user_flags = codegen::user_flags(config, "rustdocflags", toolchain, target)?;
        let flags: Vec<OsString> = user_flags.into_iter().map(Into::into).chain(added).collect();
        cargo.env("CARGO_ENCODED_RUSTDOCFLAGS", flags.join("\x1f".as_ref()));
    }
    Ok(())
}
