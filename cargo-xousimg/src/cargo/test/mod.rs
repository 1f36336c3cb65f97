//! One `cargo test` or `cargo nextest` for Xous. The user sees its output and status as they are.

mod dev_dependencies;
mod manifest_entry;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use toml::Value;
use xousimg::{Diagnostic, Result};

use super::command::CargoRunner;
use super::command::action::Action;
use super::config::{TargetDir, lookup};
use super::rustc_wrapper::Wrapper;
use super::sysroot::StdSource;
use super::sysroot::codegen::{self, Codegen};
use super::sysroot::rustdoc::{self, SEPARATE_DOCTESTS};
use crate::os::process;
use crate::toolchain::Target;

/// The first Cargo that runs the doctests of another target.
const FIRST_WITH_CROSS_DOCTESTS: u32 = 89;

/// The program that compiles and starts the tests.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Harness {
    Cargo,
    Nextest {
        /// Such as `run`.
        subcommand: String,
    },
}

pub struct TestCall<'a> {
    pub harness: Harness,
    pub runner: CargoRunner<'a>,
    pub target: Target,
    pub manifest_path: Option<&'a Path>,
    /// The directory of the workspace.
    pub root: PathBuf,
    pub target_dir: TargetDir,
    /// The arguments that make this program run a test. The test's file follows them.
    pub runner_args: Vec<String>,
    pub no_run: bool,
    pub is_for_coverage: bool,
    /// Arguments for Cargo, and after a `--`, for the tests.
    pub args: Vec<OsString>,
}

impl TestCall<'_> {
    pub fn command(&self) -> Result<Command> {
        let (runner, target) = (&self.runner, &self.target);
        let choice = runner.toolchains.choose(target)?;
        if !choice.is_default {
            runner.terminal.status("Using", choice.describe(target));
        }
        let mut command = match &self.harness {
            Harness::Nextest { subcommand } => runner.nextest_command(subcommand, target)?,
            Harness::Cargo => {
                if choice.toolchain.minor_version() < FIRST_WITH_CROSS_DOCTESTS {
                    let needed = format!("Rust 1.{FIRST_WITH_CROSS_DOCTESTS}");
                    runner.terminal.status("Skipping", format!("doctests, which need {needed}"));
                }
                runner.compile_command(&Action::Test, target)?
            }
        };
        self.set_up(&mut command)?;
        // After a last `--`, our flags for doctests would be the only filters, and match none.
        let args = self.args.strip_suffix(&["--".into()]).unwrap_or(&self.args);
        command.args(self.no_run.then_some("--no-run")).args(args);
        Ok(command)
    }

    /// Reports each dev-dependency that did not compile. Call this after the command has failed.
    pub fn explain_failure(&self) -> Result<()> {
        let mut command = self.runner.compile_command(&Action::Test, &self.target)?;
        self.set_up(&mut command)?;
        command.args(["--no-run", "--message-format=json"]);
        let args = if self.harness == Harness::Cargo { &self.args[..] } else { &[] };
        for arg in args.iter().take_while(|arg| *arg != "--") {
            // Cargo refuses `--doc` with `--no-run`, and `--lib` needs the same dependencies.
            command.arg(if arg == "--doc" { "--lib".as_ref() } else { arg.as_os_str() });
        }
        dev_dependencies::explain(&self.runner, command, &self.root, &self.target)
    }

    fn set_up(&self, command: &mut Command) -> Result<()> {
        let (runner, config, target) = (&self.runner, self.runner.config, &self.target);
        let toolchain = runner.toolchains.choose(target)?.toolchain;
        // Tests always unwind, so one library serves every profile.
        let std_source = StdSource::find(runner, config, target, || {
            Ok(Codegen::usual(&codegen::user_flags(config, "rustflags", toolchain, target)?))
        })?;

        std_source.apply(command, target);
        // Nothing is remapped: a test's paths are for this machine's editor and debugger.
        let wrapper = Wrapper {
            project: Some(self.root.clone()),
            adds_getrandom_backend: true,
            compiles_unused_code: self.is_for_coverage,
            ..Wrapper::default()
        };
        wrapper.install(command, runner, toolchain)?;
        rustdoc::set_up(command, config, toolchain, target, &std_source, &SEPARATE_DOCTESTS)?;
        command.arg("--config").arg(self.runner_setting()?);
        // Separate from `build` and from plain Cargo, so that switching causes no rebuild.
        let own_dir = self.target_dir.cache_dir().join(format!("test-{}", toolchain.identity()));
        command.arg("--target-dir").arg(&own_dir);
        if config.setting(&["build", "build-dir"]).is_some() {
            command.env("CARGO_BUILD_BUILD_DIR", &own_dir);
        }
        if let Some(path) = self.manifest_path {
            command.arg("--manifest-path").arg(path);
        }
        command.args(runner.options.locked.then_some("--locked"));
        Ok(())
    }

    /// Cargo lets a runner replace another only if both are arrays, or both are strings.
    fn runner_setting(&self) -> Result<String> {
        let mut words = vec![process::this_program()?.to_string_lossy().into_owned()];
        words.extend_from_slice(&self.runner_args);
        let key = ["target", &self.target.name, "runner"];
        let name = key.join(".");
        let mut runners = self.runner.config.all().filter_map(|file| lookup(&file.table, &key));
        if !runners.any(Value::is_str) {
            return Ok(format!("{name}={}", Value::from(words)));
        }
        if let Some(word) = words.iter().find(|word| word.contains(char::is_whitespace)) {
            let message =
                format!("cannot override `{name}`, because Cargo's config sets it as a string");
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
