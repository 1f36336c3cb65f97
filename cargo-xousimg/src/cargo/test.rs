//! One `cargo test` for Xous, whose output and status are the user's to see as they are.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use toml::Value;
use xousimg::{Diagnostic, Result};

use super::command::Site;
use super::config::{TargetDir, lookup};
use super::rustc_wrapper;
use super::sysroot::codegen::{self, Codegen};
use super::sysroot::{self, rustdoc};
use crate::cache::queries::QueryCache;
use crate::os::{files, process};
use crate::toolchain::{Target, Toolchains};

/// The first Cargo that runs the doctests of another target.
const FIRST_WITH_CROSS_DOCTESTS: u32 = 89;

pub struct TestCall<'a> {
    pub site: Site<'a>,
    pub target: Target,
    pub manifest_path: Option<&'a Path>,
    pub target_dir: TargetDir,
    /// The arguments of this program that, followed by a test's file, run it.
    pub runner_args: Vec<String>,
    /// For Cargo, and after a `--` for the tests.
    pub args: Vec<OsString>,
}

impl TestCall<'_> {
    pub fn run(&self) -> Result<ExitCode> {
        let mut command = self.command()?;
        self.site.terminal.running(&command);
        let program = PathBuf::from(command.get_program());
        Ok(process::exit_code(command.status().map_err(files::io_error("run", &program))?))
    }

    fn command(&self) -> Result<Command> {
        let (site, target) = (&self.site, &self.target);
        self.target_dir.create()?;
        let cache_dir = self.target_dir.cache_dir();
        let toolchains = Toolchains::find(
            &site.config.dir,
            site.config.program("rustc"),
            QueryCache::new(&cache_dir),
        )?;
        let choice = toolchains.choose(target)?;
        let toolchain = choice.toolchain;
        if !choice.is_default {
            site.terminal.status("Using", choice.describe(target));
        }
        if toolchain.minor_version() < FIRST_WITH_CROSS_DOCTESTS {
            let needed = format!("Rust 1.{FIRST_WITH_CROSS_DOCTESTS}");
            site.terminal.status("Skipping", format!("doctests, which need {needed}"));
        }
        let config = site.config;
        // Tests always unwind, so one library serves every profile.
        let std_source = sysroot::std_source(site, config, choice, target, || {
            Ok(Codegen::usual(&codegen::user_flags(config, "rustflags", toolchain, target)?))
        })?;

        let mut command = site.command(toolchain, "test");
        command.args(toolchain.target_flags(target));
        std_source.apply(&mut command, target);
        // Nothing is remapped: a test's paths are for this machine's editor and debugger.
        rustc_wrapper::install(&mut command, Vec::new(), site.config)?;
        rustdoc::set_up(&mut command, site, config, toolchain, target, &std_source)?;
        command.arg("--config").arg(self.runner_setting()?);
        // Apart from the files of `build` and of plain Cargo, so that none makes another's stale.
        let own_dir = cache_dir.join(format!("test-{}", toolchain.identity()));
        command.arg("--target-dir").arg(&own_dir);
        if config.setting(&["build", "build-dir"]).is_some() {
            command.env("CARGO_BUILD_BUILD_DIR", &own_dir);
        }
        if let Some(path) = self.manifest_path {
            command.arg("--manifest-path").arg(path);
        }
        command.args(site.options.locked.then_some("--locked"));
        command.args(site.options.jobs.iter().map(|jobs| format!("--jobs={jobs}")));
        command.args(site.terminal.quiet.then_some("--quiet"));
        command.args((0..site.terminal.verbose).map(|_| "--verbose"));
        command.args(&self.args);
        Ok(command)
    }

    /// Cargo lets a runner replace another only if both are arrays, or both are strings.
    fn runner_setting(&self) -> Result<String> {
        let mut words = vec![rustc_wrapper::this_program()?.to_string_lossy().into_owned()];
        words.extend_from_slice(&self.runner_args);
        let key = ["target", &self.target.name, "runner"];
        let name = key.join(".");
        if !self.site.config.all().any(|file| lookup(&file.table, &key).is_some_and(Value::is_str))
        {
            return Ok(format!("{name}={}", Value::from(words)));
        }
        if let Some(word) = words.iter().find(|word| word.contains(char::is_whitespace)) {
            let message = format!("cannot replace `{name}` in Cargo's config, which is a string");
            let error = Diagnostic::error("cargo-config", message)
                .note(format!("Cargo would split `{word}` at its spaces"))
                .help(
                    "write that runner as an array, such as `[\"cargo\", \"xousimg\", \"exec\"]`",
                );
            return Err(error.into());
        }
        Ok(format!("{name}={}", Value::from(words.join(" "))))
    }
}
