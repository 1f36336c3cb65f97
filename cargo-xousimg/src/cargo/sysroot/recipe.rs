//! One sysroot: all that it depends on, and the Cargo call that builds it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::Message;
use xousimg::{Diagnostics, Result};

use super::codegen::Codegen;
use crate::cache::machine::Attempt;
use crate::cargo::command::CargoRunner;
use crate::cargo::config::is_locked;
use crate::cargo::rustc_wrapper::{self, Remap, Wrapper};
use crate::os::files::{self, io_error};
use crate::toolchain::{Target, Toolchain};
use crate::ui::terminal::quoted;

const PACKAGE: &str = "xousimg_library";

pub struct SysrootRecipe<'a> {
    pub toolchain: &'a Toolchain,
    pub target: &'a Target,
    pub codegen: Codegen,
}

impl SysrootRecipe<'_> {
    pub fn key(&self) -> Result<String> {
        let parts = [
            self.toolchain.info.verbose_version.clone(),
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
    pub fn build(&self, runner: &CargoRunner<'_>, attempt: Attempt<'_>) -> Result<()> {
        let Attempt { dir: sysroot, scratch } = attempt;
        let what = format!("the standard library for {}", self.target);
        runner.terminal.status("Building", format!("{what}, once for this machine"));
        let manifest = format!(
            "[workspace]\n[package]\nname = '{PACKAGE}'\nedition = '2021'\n[lib]\npath = 'lib.rs'\n"
        );
        files::write(&scratch.join("Cargo.toml"), manifest.as_bytes())?;
        files::write(&scratch.join("lib.rs"), b"#![no_std]\n")?;

        let compile = |runner: &CargoRunner<'_>| self.compile(runner, scratch, &what);
        let libraries = if self.can_use_project_sources(runner, scratch)? {
            compile(runner)
        } else {
            let message = "the standard library's dependencies from outside this project's sources";
            runner.terminal.status("Using", message);
            runner.outside_project(compile)
        };
        let libraries = libraries.map_err(|problems| self.advise_vendoring(problems, runner))?;
        let lib_dir = rustc_wrapper::library_dir(sysroot, &self.target.name);
        fs::create_dir_all(&lib_dir).map_err(io_error("create", &lib_dir))?;
        for path in &libraries {
            let kept = lib_dir.join(path.file_name().unwrap_or_default());
            fs::rename(path, kept).map_err(io_error("move", path))?;
        }
        Ok(())
    }

    /// The project's sources are tried first, since its mirror may be the only way to the registry.
    fn can_use_project_sources(&self, runner: &CargoRunner<'_>, scratch: &Path) -> Result<bool> {
        let lock = fs::read_to_string(self.library_file("Cargo.lock")).unwrap_or_default();
        if runner.config.overrides(|name| is_locked(&lock, name)) {
            return Ok(false);
        }
        if !runner.config.replaces_registry() {
            return Ok(true);
        }
        let mut dry_run = self.command(runner, scratch)?;
        dry_run.args(["--unit-graph", "-Zunstable-options"]);
        Ok(runner.succeeds(dry_run))
    }

    fn advise_vendoring(&self, problems: Diagnostics, runner: &CargoRunner<'_>) -> Diagnostics {
        let Some(dir) = runner.config.vendor_dir() else { return problems };
        let help = format!(
            "if Cargo could not download a crate, run this in the project, on a machine with \
             network access: `RUSTC_BOOTSTRAP=1 cargo vendor --no-delete --sync {} {}`",
            quoted(&self.library_file("Cargo.toml").to_string_lossy()),
            quoted(&dir.to_string_lossy()),
        );
        problems.map(|problem| problem.help(&help))
    }

    fn library_file(&self, name: &str) -> PathBuf {
        self.toolchain.source_dir().join("library").join(name)
    }

    /// Returns the files of each crate.
    fn compile(
        &self,
        runner: &CargoRunner<'_>,
        scratch: &Path,
        what: &str,
    ) -> Result<Vec<PathBuf>> {
        let mut libraries = Vec::new();
        runner.run(self.command(runner, scratch)?, &format!("build {what}"), &mut |line| {
            if let Ok(Message::CompilerArtifact(artifact)) = serde_json::from_str(line)
                && !artifact.target.is_custom_build()
                && artifact.target.name != PACKAGE
            {
                libraries.extend(artifact.filenames.into_iter().map(PathBuf::from));
            }
            Ok(())
        })?;
        Ok(libraries)
    }

    fn command(&self, runner: &CargoRunner<'_>, scratch: &Path) -> Result<Command> {
        let mut command =
            runner.own_crate_command(scratch, self.target, &self.profile(), &self.rustflags())?;
        command.arg(format!("-Zbuild-std={}", self.crates())).env("RUSTC_BOOTSTRAP", "1");
        rustc_wrapper::set_sysroot(&mut command, self.target, None);
        let remaps =
            vec![Remap::of_rust_src(self.toolchain), Remap::new(&scratch.join("target"), "/build")];
        Wrapper { remaps, ..Wrapper::default() }.install(&mut command, runner, self.toolchain)?;
        Ok(command)
    }
}
