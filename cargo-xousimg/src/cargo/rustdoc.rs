//! Cargo runs rustdoc without our wrapper, so it learns of the standard library from its flags.

use std::ffi::OsString;
use std::process::Command;

use xousimg::Result;

use super::codegen;
use super::layers::Layers;
use super::site::Site;
use super::sysroot::Supply;
use crate::toolchain::{Target, Toolchain};

pub fn set_up(
    cargo: &mut Command,
    site: &Site<'_>,
    layers: &Layers,
    toolchain: &Toolchain,
    target: &Target,
    supply: &Supply,
) -> Result<()> {
    if site.config.build.rustdoc.is_none() {
        cargo.envs(toolchain.rustdoc().map(|path| ("RUSTDOC", path)));
    }
    if let Supply::Sysroot(dir) = supply {
        let mut flags = OsString::new();
        for flag in codegen::user_flags(layers, "rustdocflags", toolchain, target)? {
            flags.push(format!("{flag}\x1f"));
        }
        flags.push("--sysroot=");
        flags.push(dir);
        cargo.env("CARGO_ENCODED_RUSTDOCFLAGS", flags);
    }
    Ok(())
}
