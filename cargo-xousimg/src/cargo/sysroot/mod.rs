//! Builds a standard library from source, once for the machine, and has Cargo use it.

pub mod codegen;
pub mod rustdoc;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::Message;
use xousimg::Result;

use self::codegen::Codegen;
use super::command::CargoRunner;
use super::config::ConfigFiles;
use super::rustc_wrapper::{self, Remap, Wrapper};
use crate::cache::machine::{self, Attempt};
use crate::os::files::{self, io_error};
use crate::toolchain::{Library, Target, Toolchain};

const PACKAGE: &str = "xousimg_library";

/// Where one Cargo call gets its target's standard library.
pub enum StdSource {
    /// It is installed, or the user's own `-Z build-std` makes it.
    Nothing,
    /// Cargo builds it with the project.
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
            return Ok(StdSource::Nothing);
        }
        if user_configures_build_std(runner, config) {
            return Ok(StdSource::BuildStd);
        }
        let recipe = Recipe { toolchain: choice.toolchain, target, codegen: codegen()? };
        let name = format!("library-{}", target.name);
        let build = |attempt: Attempt<'_>| recipe.build(runner, attempt);
        machine::entry(&name, recipe.key()?, runner.terminal, build).map(StdSource::Sysroot)
    }

    pub fn apply(&self, cargo: &mut Command, target: &Target) {
        let mut sysroot = None;
        let mut is_unstable = target.specification.is_some();
        match self {
            StdSource::Nothing => {}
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

/// Such a library is the project's own, so Cargo builds it with the project.
fn user_configures_build_std(runner: &CargoRunner<'_>, config: &ConfigFiles) -> bool {
    let is_set = |key: &str| config.setting(&["unstable", key]).is_some();
    is_set("build-std")
        || is_set("build-std-features")
        || runner.options.has_unstable_flag("build-std-features")
}

struct Recipe<'a> {
    toolchain: &'a Toolchain,
    target: &'a Target,
    codegen: Codegen,
}

impl Recipe<'_> {
    fn key(&self) -> Result<String> {
        let parts = [
            self.toolchain.facts.verbose_version.clone(),
            self.toolchain.source_digest().to_owned(),
            self.target.specification_digest()?,
            self.crates(),
            self.profile().join("\n"),
            self.rustflags(),
        ];
        Ok(parts.join("\0"))
    }

    fn crates(&self) -> String {
        let can_test = self.target.has_std() && !self.codegen.aborts;
        format!("{}{}", self.target.library_crates(), if can_test { ",test" } else { "" })
    }

    /// Every setting is stated, so that none comes from the user's configuration.
    fn profile(&self) -> Vec<String> {
        let panic = if self.codegen.aborts { "abort" } else { "unwind" };
        vec![
            format!("opt-level={}", self.codegen.opt_level),
            format!("package.'*'.opt-level={}", self.codegen.opt_level),
            format!("panic='{panic}'"),
            "codegen-units=1".to_owned(),
            "debug=1".to_owned(),
            "debug-assertions=false".to_owned(),
            "overflow-checks=false".to_owned(),
            "incremental=false".to_owned(),
            "lto=false".to_owned(),
            "strip=false".to_owned(),
        ]
    }

    /// With bitcode, the library takes part in a program's LTO.
    fn rustflags(&self) -> String {
        let mut flags = self.codegen.rustflags.clone();
        flags.push("-Cembed-bitcode=yes".to_owned());
        flags.join("\x1f")
    }

    /// Builds an empty crate with `-Zbuild-std`, and keeps all that it was built against.
    fn build(&self, runner: &CargoRunner<'_>, attempt: Attempt<'_>) -> Result<()> {
        let Attempt { dir: sysroot, scratch } = attempt;
        let what = format!("the standard library for {}", self.target);
        runner.terminal.status("Building", format!("{what}, once for this machine"));
        let manifest = format!(
            "[workspace]\n[package]\nname = '{PACKAGE}'\nedition = '2021'\n[lib]\npath = 'lib.rs'\n"
        );
        files::write(&scratch.join("Cargo.toml"), manifest.as_bytes())?;
        files::write(&scratch.join("lib.rs"), b"#![no_std]\n")?;

        let mut libraries = Vec::new();
        runner.run(self.command(runner, scratch)?, &format!("build {what}"), &mut |line| {
            if let Ok(Message::CompilerArtifact(artifact)) = serde_json::from_str(line)
                && !artifact.target.is_custom_build()
                && artifact.target.name != PACKAGE
            {
                libraries.extend(artifact.filenames);
            }
            Ok(())
        })?;
        let lib_dir = rustc_wrapper::library_dir(sysroot, &self.target.name);
        fs::create_dir_all(&lib_dir).map_err(io_error("create", &lib_dir))?;
        for path in &libraries {
            let kept = lib_dir.join(path.file_name().unwrap_or_default());
            fs::rename(path, kept).map_err(io_error("move", path.as_std_path()))?;
        }
        Ok(())
    }

    /// It runs where the project's Cargo does, to reach the registry in the same way.
    fn command(&self, runner: &CargoRunner<'_>, scratch: &Path) -> Result<Command> {
        let mut command =
            runner.own_crate_command(scratch, self.target, &self.profile(), &self.rustflags())?;
        command.arg(format!("-Zbuild-std={}", self.crates())).env("RUSTC_BOOTSTRAP", "1");
        rustc_wrapper::set_sysroot(&mut command, self.target, None);
        let mut remaps =
            vec![Remap::of_rust_src(self.toolchain), Remap::new(&scratch.join("target"), "/build")];
        remaps.extend(Remap::of_cargo_home(runner.config));
        Wrapper { remaps, ..Wrapper::default() }.install(&mut command, runner, self.target)?;
        Ok(command)
    }
}
