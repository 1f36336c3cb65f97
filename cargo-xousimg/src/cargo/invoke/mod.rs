//! One Cargo call for programs: its flags, its environment and its directories.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use xousimg::Result;

use super::build_dir::BuildDir;
use super::command::CargoRunner;
use super::command::action::Action;
use super::config::ConfigFiles;
use super::features::selection::Selection;
use super::messages::Outcome;
use super::rustc_wrapper::{Remap, Wrapper};
use super::sysroot::codegen::{self, Codegen};
use super::sysroot::{StdSource, rustdoc};
use crate::toolchain::{Target, Toolchain};
use crate::ui::terminal::{MessageFormat, to_stdout};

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
        let mut command = self.command(runner)?;
        command.envs(for_helper.iter().cloned());
        let mut outcome = Outcome::default();
        let purpose = format!("{} image `{image_name}`", runner.options.action.verb());
        runner.run(command, &purpose, &mut |line| {
            outcome.read_line(line);
            if runner.terminal.format == MessageFormat::Json {
                to_stdout(&format!("{line}\n"))?;
            }
            Ok(())
        })?;
        Ok(outcome)
    }

    fn command(&self, runner: &CargoRunner<'_>) -> Result<Command> {
        let CargoRunner { options, terminal, .. } = runner;
        let toolchain = runner.toolchains.choose(&self.target)?.toolchain;
        let mut command = runner.compile_command(&options.action, &self.target)?;
        command.arg(format!("--profile={}", self.profile));
        let root = self.root.join("Cargo.toml");
        command.args(&self.selection.args);
        let manifest = self.selection.manifest_path.as_ref().unwrap_or(&root);
        command.arg("--manifest-path").arg(manifest);
        command.args(self.locked.then_some("--locked")).args(&self.source_flags);
        command.args(options.timings.then_some("--timings"));
        command.arg(match terminal.format {
            MessageFormat::Human => "--message-format=json-render-diagnostics",
            MessageFormat::Short => {
                "--message-format=json-render-diagnostics,json-diagnostic-short"
            }
            MessageFormat::Json => "--message-format=json",
        });
        command.envs(&self.env);

        let mut config = runner.config.clone();
        config.env.clone_from(&self.env);
        // A registry crate is its own workspace; any other manifest is a member of the project's.
        let is_registry_crate = self.build_dir.cache_entry.is_some();
        let profiles = if is_registry_crate { manifest } else { &root };
        let std_source = StdSource::find(runner, &config, &self.target, || {
            let flags = codegen::user_flags(&config, "rustflags", toolchain, &self.target)?;
            Ok(Codegen::of_profile(&config, profiles, &self.profile, &flags))
        })?;
        std_source.apply(&mut command, &self.target);
        if matches!(options.action, Action::Doc { .. }) {
            rustdoc::set_up(&mut command, &config, toolchain, &self.target, &std_source)?;
        }
        let build_dir = self.build_dir.apply(&mut command, toolchain, &self.profile);
        let mut wrapper = Wrapper {
            caps_lints: is_registry_crate || options.is_own_build,
            project: (!is_registry_crate).then(|| self.root.clone()),
            ..Wrapper::default()
        };
        // No other action makes bytes for a device.
        if options.action == Action::Build {
            wrapper.remaps = self.remaps(&build_dir, toolchain, runner.config);
            wrapper.spares_messages = true;
        }
        wrapper.install(&mut command, runner, &self.target)?;
        command.args(options.action.last_args());
        Ok(command)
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
