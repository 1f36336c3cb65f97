//! One Cargo call for programs: its flags, its environment and its directories.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::de::IgnoredAny;
use xousimg::Result;

use super::build_dir::BuildDir;
use super::command::CargoRunner;
use super::command::action::Action;
use super::config::ConfigFiles;
use super::features::selection::Selection;
use super::messages::Outcome;
use super::rustc_wrapper::{Remap, Wrapper, explaining_getrandom};
use super::sysroot::codegen::{self, Codegen};
use super::sysroot::{StdSource, rustdoc};
use crate::toolchain::{Target, Toolchain};
use crate::ui::message_format::MessageFormat;
use crate::ui::terminal::{Terminal, print_json, to_stdout};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invocation {
    /// The directory of the project's workspace.
    pub root: PathBuf,
    pub selection: Selection,
    pub target: Target,
    pub profile: String,
    pub env: BTreeMap<String, String>,
    pub build_dir: BuildDir,
    pub locked: bool,
    /// For a registry crate, where its dependencies come from.
    pub source_flags: Vec<String>,
}

impl Invocation {
    /// `for_helper` are the variables that tell build scripts about the image.
    pub fn run(
        &self,
        runner: &CargoRunner<'_>,
        image_name: &str,
        for_helper: &[(&str, OsString)],
    ) -> Result<Outcome> {
        let mut command = self.command(runner, &self.std_source(runner)?)?;
        command.envs(for_helper.iter().cloned());
        let mut outcome = Outcome::default();
        let purpose = format!("{} image `{image_name}`", runner.options.action.verb());
        explaining_getrandom(command, &self.build_dir.target_dir.cache_dir(), |command| {
            runner.run(command, &purpose, &mut |line| {
                read_message(line, &mut outcome, runner.terminal)
            })
        })?;
        Ok(outcome)
    }

    /// Builds the standard library, if it needs building.
    fn std_source(&self, runner: &CargoRunner<'_>) -> Result<StdSource> {
        let (config, toolchain) =
            (self.config(runner), runner.toolchains.choose(&self.target)?.toolchain);
        // A registry crate is its own workspace; any other manifest is a member of the project's.
        let profiles =
            if self.is_registry_crate() { self.manifest() } else { self.root.join("Cargo.toml") };
        StdSource::find(runner, &config, &self.target, || {
            let flags = codegen::user_flags(&config, "rustflags", toolchain, &self.target)?;
            Ok(Codegen::of_profile(&config, &profiles, &self.profile, &flags))
        })
    }

    fn command(&self, runner: &CargoRunner<'_>, std_source: &StdSource) -> Result<Command> {
        let CargoRunner { options, terminal, .. } = runner;
        let toolchain = runner.toolchains.choose(&self.target)?.toolchain;
        let mut command = runner.compile_command(&options.action, &self.target)?;
        command.arg(format!("--profile={}", self.profile));
        command.args(&self.selection.args).arg("--manifest-path").arg(self.manifest());
        command.args(self.locked.then_some("--locked")).args(&self.source_flags);
        command.args(options.timings.then_some("--timings"));
        command.arg(terminal.format.flag_for_cargo());
        command.envs(&self.env);
        std_source.apply(&mut command, &self.target);
        if matches!(options.action, Action::Doc { .. }) {
            let config = self.config(runner);
            rustdoc::set_up(&mut command, &config, toolchain, &self.target, std_source, &[])?;
        }
        let build_dir = self.build_dir.apply(&mut command, toolchain, &self.profile);
        let mut wrapper = Wrapper {
            caps_lints: self.is_registry_crate() || options.caps_lints(),
            project: (!self.is_registry_crate()).then(|| self.root.clone()),
            ..Wrapper::default()
        };
        // No other action makes bytes for a device.
        if options.action == Action::Build {
            wrapper.remaps = self.remaps(&build_dir, toolchain, runner.config);
            wrapper.remap_objects_only = true;
        }
        wrapper.install(&mut command, runner, toolchain)?;
        command.args(options.action.last_args());
        Ok(command)
    }

    fn is_registry_crate(&self) -> bool {
        self.build_dir.cache_entry.is_some()
    }

    fn manifest(&self) -> PathBuf {
        self.selection.manifest_path.clone().unwrap_or_else(|| self.root.join("Cargo.toml"))
    }

    fn config(&self, runner: &CargoRunner<'_>) -> ConfigFiles {
        let mut config = runner.config.clone();
        config.env.clone_from(&self.env);
        config
    }

    fn remaps(&self, build_dir: &Path, toolchain: &Toolchain, config: &ConfigFiles) -> Vec<Remap> {
        let mut remaps = vec![
            Remap::new(&self.root, "."),
            Remap::new(&self.build_dir.target_dir.cache_dir(), "/xousimg"),
            Remap::new(build_dir, "/build"),
            Remap::of_rust_src(toolchain),
        ];
        remaps.extend(self.build_dir.cache_entry.iter().map(|dir| Remap::new(dir, "/xousimg")));
        remaps.extend(Remap::of_cargo_home(config));
        remaps
    }
}

/// Reads one line of Cargo's stdout, and passes it on if the user asked for JSON.
fn read_message(line: &str, outcome: &mut Outcome, terminal: &Terminal) -> Result<()> {
    outcome.read_line(line);
    let MessageFormat::JsonLines(_) = terminal.format else { return Ok(()) };
    // A procedural macro can print to Cargo's stdout too.
    let is_message = line.starts_with('{') && serde_json::from_str::<IgnoredAny>(line).is_ok();
    let line = format!("{line}\n");
    if is_message { print_json(&line) } else { to_stdout(&line) }
}
