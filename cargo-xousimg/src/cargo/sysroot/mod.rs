//! Builds a standard library from source, once for the machine, and has Cargo use it.

pub mod codegen;
mod recipe;
pub mod rustdoc;

use std::path::PathBuf;
use std::process::Command;

use xousimg::Result;

use self::codegen::Codegen;
use self::recipe::SysrootRecipe;
use super::command::CargoRunner;
use super::config::ConfigFiles;
use super::rustc_wrapper;
use crate::cache::machine::{self, Attempt};
use crate::toolchain::{Library, Target};

/// Where one Cargo call gets its target's standard library.
pub enum StdSource {
    /// The library is installed, or the user's own `-Z build-std` makes it.
    Provided,
    /// Cargo builds the library with the project.
    BuildStd,
    Sysroot(PathBuf),
}

impl StdSource {
    /// Builds the library if it needs building and is not in the cache. `codegen` is called
    /// only if there is to be a sysroot.
    pub fn find(
        runner: &CargoRunner<'_>,
        config: &ConfigFiles,
        target: &Target,
        codegen: impl FnOnce() -> Result<Codegen>,
    ) -> Result<StdSource> {
        let choice = runner.toolchains.choose(target)?;
        if choice.library == Library::Installed || runner.options.has_unstable_flag("build-std") {
            return Ok(StdSource::Provided);
        }
        if user_configures_build_std(runner, config) {
            return Ok(StdSource::BuildStd);
        }
        let recipe = SysrootRecipe { toolchain: choice.toolchain, target, codegen: codegen()? };
        let name = format!("library-{}", target.name);
        let build = |attempt: Attempt<'_>| recipe.build(runner, attempt);
        machine::entry(&name, recipe.key()?, runner.terminal, build).map(StdSource::Sysroot)
    }

    pub fn apply(&self, cargo: &mut Command, target: &Target) {
        let mut sysroot = None;
        let mut is_unstable = target.specification.is_some();
        match self {
            StdSource::Provided => {}
            StdSource::BuildStd => {
                cargo.arg(format!("-Zbuild-std={}", target.library_crates()));
                is_unstable = true;
            }
            StdSource::Sysroot(dir) => sysroot = Some(dir.as_path()),
        }
        rustc_wrapper::set_sysroot(cargo, target, sysroot);
        cargo.envs(is_unstable.then_some(("RUSTC_BOOTSTRAP", "1")));
    }
}

/// A library with the user's own settings is not cached: Cargo builds it with the project.
fn user_configures_build_std(runner: &CargoRunner<'_>, config: &ConfigFiles) -> bool {
    let is_set = |key: &str| config.setting(&["unstable", key]).is_some();
    is_set("build-std")
        || is_set("build-std-features")
        || runner.options.has_unstable_flag("build-std-features")
}
