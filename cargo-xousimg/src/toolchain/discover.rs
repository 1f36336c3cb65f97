//! Finds the toolchain that Cargo would use, and the others that are installed.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};

use super::probe::{Toolchain, is_rustup_proxy, on_path, program_in, sibling, sysroot};
use super::shim;
use crate::cache::queries::{QueryCache, stamps};
use crate::os::files::{absolute, home_of_tool, path_variable, shown};

const OVERRIDE_VARIABLE: &str = "XOUSIMG_CARGO";

/// The toolchain that Cargo would use in `dir`. `rustc` is the compiler that Cargo's config names.
pub fn default(dir: &Path, rustc: Option<PathBuf>, queries: &QueryCache) -> Result<Toolchain> {
    let mut cargo = default_cargo()?;
    let rustc = rustc.or_else(|| sibling(&cargo, "rustc"));
    let mut rustc = resolve(rustc.unwrap_or("rustc".into()))?;
    // A test's runner and a build script inherit the RUSTC that we gave Cargo.
    rustc = shim::real_rustc(&rustc).unwrap_or(rustc);
    // Bypass rustup's proxies: the real programs start faster, and identify their toolchain.
    if is_rustup_proxy(&rustc) {
        let bin = dir_behind_proxy(&rustc, dir, queries)?;
        rustc = program_in(&bin, "rustc").unwrap_or(rustc);
        if path_variable(OVERRIDE_VARIABLE).is_none() && is_rustup_proxy(&cargo) {
            cargo = sibling(&rustc, "cargo").unwrap_or(cargo);
        }
    }
    Toolchain::probe(cargo, rustc, dir, queries)
}

/// The setting, if any, that selects the default toolchain and so forbids another.
pub fn pinned_by(dir: &Path, config_names_rustc: bool) -> Option<String> {
    if path_variable(OVERRIDE_VARIABLE).is_some() {
        return Some(OVERRIDE_VARIABLE.to_owned());
    }
    if config_names_rustc {
        return Some("RUSTC or `build.rustc`".to_owned());
    }
    match std::env::var("RUSTUP_TOOLCHAIN_SOURCE").as_deref() {
        Ok("cli") => Some("`cargo +TOOLCHAIN`".to_owned()),
        Ok("path-override") => Some("`rustup override`".to_owned()),
        _ => {
            let file = toolchain_files(dir).into_iter().find(|path| path.is_file())?;
            Some(format!("`{}`", shown(&file)))
        }
    }
}

/// Every toolchain that can link: releases before nightlies, then newest first.
pub fn installed(dir: &Path, queries: &QueryCache) -> Vec<Toolchain> {
    let mut cargos = Vec::new();
    if let Some(home) = rustup_home()
        && let Ok(entries) = std::fs::read_dir(home.join("toolchains"))
    {
        for entry in entries.flatten() {
            cargos.extend(program_in(&entry.path().join("bin"), "cargo"));
        }
    }
    cargos.extend(on_path("cargo").into_iter().filter(|cargo| !is_rustup_proxy(cargo)));

    let mut found = Vec::new();
    for cargo in cargos {
        if let Some(rustc) = sibling(&cargo, "rustc")
            && let Ok(toolchain) = Toolchain::probe(cargo, rustc, dir, queries)
            && toolchain.has_linker()
        {
            found.push(toolchain);
        }
    }
    found.sort_by_key(|toolchain| {
        let is_prerelease = toolchain.field("release").contains('-');
        (is_prerelease, Reverse(toolchain.minor_version()), toolchain.rustup_name())
    });
    found
}

/// The Cargo that the user means. It may be rustup's proxy, and may not exist.
pub fn default_cargo() -> Result<PathBuf> {
    let Some(cargo) = path_variable(OVERRIDE_VARIABLE) else {
        return resolve(path_variable("CARGO").unwrap_or("cargo".into()));
    };
    let cargo = resolve(cargo)?;
    if cargo.is_file() {
        return Ok(cargo);
    }
    let message = format!("{OVERRIDE_VARIABLE} names `{}`, which is not a file", cargo.display());
    let help = "set the variable to the path of a `cargo`, or unset the variable and run `cargo \
                xousimg doctor`";
    Err(Diagnostic::error("toolchain", message).help(help).into())
}

/// The `bin` directory that rustup's proxy `rustc` leads to, when it runs in `dir`.
fn dir_behind_proxy(rustc: &Path, dir: &Path, queries: &QueryCache) -> Result<PathBuf> {
    let fingerprint = |bin: &PathBuf| {
        let mut watched = toolchain_files(dir);
        watched.extend(rustup_home().map(|home| home.join("settings.toml")));
        watched.push(bin.clone());
        format!("{:?} {}", path_variable("RUSTUP_TOOLCHAIN"), stamps(watched))
    };
    let key = format!("behind {rustc:?} in {dir:?}");
    queries.get_or_run(&key, fingerprint, || Ok(sysroot(rustc, dir)?.join("bin")))
}

fn rustup_home() -> Option<PathBuf> {
    home_of_tool("RUSTUP_HOME", ".rustup")
}

/// The files in which rustup looks for a project's toolchain, nearest first.
fn toolchain_files(dir: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for dir in dir.ancestors() {
        files.extend([dir.join("rust-toolchain.toml"), dir.join("rust-toolchain")]);
    }
    files
}

/// A bare name is looked up on the `PATH`.
fn resolve(program: PathBuf) -> Result<PathBuf> {
    if program.components().count() == 1 {
        return Ok(on_path(&program.to_string_lossy()).into_iter().next().unwrap_or(program));
    }
    absolute(&program)
}
