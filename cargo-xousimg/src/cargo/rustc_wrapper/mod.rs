//! This program as Cargo's `RUSTC_WRAPPER`. It keeps this machine's paths out of the programs, so
//! that any machine builds the same bytes, and names the standard library that was built for them.
//!
//! Cargo takes rustflags from only one of four places, so flags added there could discard the
//! user's. A wrapper adds to each call, wherever the other flags came from.
//!
//! This file sets Cargo up; `wrap` is what then runs for each crate.

mod dep_info;
mod getrandom;
mod linker_inputs;
mod rustc_args;
mod wrap;

use std::path::{Path, PathBuf};
use std::process::Command;

use xousimg::Result;

pub use self::wrap::run_if_called_as_rustc;
use super::command::CargoRunner;
use super::config::ConfigFiles;
use crate::os::process;
use crate::toolchain::{Target, Toolchain, shim};

/// The flags to add, one a line. Its presence is what makes this program a wrapper.
const FLAGS_VARIABLE: &str = "XOUSIMG_REMAP_FLAGS";
/// The user's own wrapper, such as sccache.
const INNER_VARIABLE: &str = "XOUSIMG_INNER_WRAPPER";
/// Set if the lints of every crate are to be capped.
const CAP_LINTS_VARIABLE: &str = "XOUSIMG_CAP_LINTS";
/// Set if `getrandom` is to be given a backend.
const GETRANDOM_VARIABLE: &str = "XOUSIMG_GETRANDOM";
/// Names a file that gets the version of `getrandom`, if that does not compile for the target.
const GETRANDOM_FAILURE_VARIABLE: &str = "XOUSIMG_GETRANDOM_FAILURE";
/// `true` if the unused functions of the workspace are to be compiled.
const UNUSED_CODE_VARIABLE: &str = "XOUSIMG_UNUSED_CODE";
const PROJECT_VARIABLE: &str = "XOUSIMG_PROJECT";
const SYSROOT_VARIABLE: &str = "XOUSIMG_SYSROOT";
/// The one target that the sysroot has a library for.
const TARGET_VARIABLE: &str = "XOUSIMG_SYSROOT_TARGET";

const FIRST_WITH_REMAP_SCOPE: u32 = 95;

/// A directory, and what stands for it in all that is compiled for the target.
pub struct Remap {
    dir: PathBuf,
    name: String,
}

impl Remap {
    pub fn new(dir: &Path, name: &str) -> Remap {
        Remap { dir: dir.to_owned(), name: name.to_owned() }
    }

    /// For the sources of the standard library, as Rust's own builds have it.
    pub fn of_rust_src(toolchain: &Toolchain) -> Remap {
        Remap::new(&toolchain.source_dir(), &format!("/rustc/{}", toolchain.field("commit-hash")))
    }

    /// For the sources of crates from a registry or git.
    pub fn of_cargo_home(config: &ConfigFiles) -> Option<Remap> {
        config.cargo_home.as_ref().map(|home| Remap::new(home, "/cargo"))
    }
}

/// What the wrapper does for one Cargo call.
#[derive(Default)]
pub struct Wrapper {
    pub remaps: Vec<Remap>,
    /// Whether messages keep the real paths. Before Rust 1.95 they have remapped paths regardless.
    pub remap_objects_only: bool,
    /// For a workspace that is not the user's to fix. Cargo does the same for any dependency.
    pub caps_lints: bool,
    /// Whether `getrandom` is given a backend, if it does not compile as it is.
    pub adds_getrandom_backend: bool,
    /// The workspace's directory. In a shared target directory Cargo knows a member only by its
    /// name and its path from there, and takes another project's for fresh if its files are older.
    pub project: Option<PathBuf>,
    /// Whether the workspace's unused functions get line tables, so that coverage lists them. The
    /// linker still leaves their code out.
    pub compiles_unused_code: bool,
}

impl Wrapper {
    /// Makes this program the wrapper of `cargo`, around any that the user's config names.
    pub fn install(
        mut self,
        cargo: &mut Command,
        runner: &CargoRunner<'_>,
        toolchain: &Toolchain,
    ) -> Result<()> {
        // The last match wins, so a directory goes after those that hold it.
        self.remaps.sort_by_key(|remap| remap.dir.as_os_str().len());
        let mut flags = Vec::new();
        for Remap { dir, name } in &self.remaps {
            flags.push(format!("--remap-path-prefix={}={name}", dir.display()));
        }
        if self.remap_objects_only && toolchain.has_all_of(FIRST_WITH_REMAP_SCOPE) {
            flags.push("--remap-path-scope=object".to_owned());
        }
        // Under a Cargo that we started, the configured wrapper is this program. Do not nest it.
        let inner = std::env::var_os(INNER_VARIABLE).map(PathBuf::from);
        let inner = inner.or_else(|| runner.config.program("rustc-wrapper"));
        cargo.env("RUSTC_WRAPPER", process::this_program()?).env(FLAGS_VARIABLE, flags.join("\n"));
        cargo.env(INNER_VARIABLE, inner.unwrap_or_default());
        for (name, is_set) in [
            (CAP_LINTS_VARIABLE, self.caps_lints),
            (GETRANDOM_VARIABLE, self.adds_getrandom_backend),
        ] {
            cargo.env_remove(name).envs(is_set.then_some((name, "1")));
        }
        cargo.env(UNUSED_CODE_VARIABLE, self.compiles_unused_code.to_string());
        cargo.env_remove(PROJECT_VARIABLE).envs(self.project.map(|dir| (PROJECT_VARIABLE, dir)));
        // Even with no sysroot to name: Cargo asks rustc about itself anew whenever RUSTC changes.
        cargo.envs(shim::in_front_of(toolchain, runner.terminal).map(|path| ("RUSTC", path)));
        Ok(())
    }
}

/// Has the wrapper take the standard library for `target` from `sysroot`, or from nowhere.
pub fn set_sysroot(cargo: &mut Command, target: &Target, sysroot: Option<&Path>) {
    match sysroot {
        Some(dir) => cargo.env(SYSROOT_VARIABLE, dir).env(TARGET_VARIABLE, &target.name),
        None => cargo.env_remove(SYSROOT_VARIABLE),
    };
}

/// Runs `cargo` with `run`. If that fails because of `getrandom`, the error says what to do. No
/// other build may be using `dir`.
pub fn explaining_getrandom(
    mut cargo: Command,
    dir: &Path,
    run: impl FnOnce(Command) -> Result<()>,
) -> Result<()> {
    let path = dir.join("getrandom-failure");
    drop(std::fs::remove_file(&path));
    cargo.env(GETRANDOM_FAILURE_VARIABLE, &path);
    run(cargo).map_err(|mut problems| {
        if let Ok(version) = std::fs::read_to_string(&path) {
            problems.push(getrandom::no_backend(&version));
        }
        problems
    })
}

/// Where a sysroot has the libraries for the target called `target`.
pub fn library_dir(sysroot: &Path, target: impl AsRef<Path>) -> PathBuf {
    sysroot.join("lib/rustlib").join(target).join("lib")
}
