//! One Cargo call for programs: its flags, its environment and its directories.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::process::Command;

use xousimg::Result;

use super::build_dir::BuildDir;
use super::command::action::Action;
use super::command::launcher::Launcher;
use super::features::selection::Selection;
use super::messages::Outcome;
use super::rustc_wrapper::{self, Remap};
use super::sysroot::codegen::{self, Codegen};
use super::sysroot::{self, rustdoc};
use crate::toolchain::Target;
use crate::ui::terminal::{MessageFormat, to_stdout};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invocation {
    pub selection: Selection,
    pub target: Target,
    pub profile: String,
    pub env: BTreeMap<String, String>,
    pub build_dir: BuildDir,
    pub locked: bool,
}

impl Invocation {
    /// `for_helper` are the variables that tell build scripts about the image.
    pub fn run(
        &self,
        launcher: &Launcher<'_>,
        image_name: &str,
        for_helper: &[(&str, OsString)],
    ) -> Result<Outcome> {
        let mut command = self.command(launcher)?;
        command.envs(for_helper.iter().cloned());
        let mut outcome = Outcome::default();
        let purpose = format!("{} image `{image_name}`", launcher.options.action.verb());
        launcher.run(command, &purpose, &mut |line| {
            outcome.read_line(line);
            if launcher.terminal.format == MessageFormat::Json {
                to_stdout(&format!("{line}\n"))?;
            }
            Ok(())
        })?;
        Ok(outcome)
    }

    fn command(&self, launcher: &Launcher<'_>) -> Result<Command> {
        let Launcher { options, terminal, .. } = launcher;
        let choice = launcher.toolchains.choose(&self.target)?;
        let mut command = launcher.site().action_command(choice.toolchain)?;
        command.args(choice.toolchain.target_flags(&self.target));
        command.arg(format!("--profile={}", self.profile));
        let root = launcher.project.root().join("Cargo.toml");
        command.args(&self.selection.args);
        let manifest = self.selection.manifest_path.as_ref().unwrap_or(&root);
        command.arg("--manifest-path").arg(manifest);
        command.args(self.locked.then_some("--locked"));
        command.args(options.timings.then_some("--timings"));
        command.args(options.jobs.iter().map(|jobs| format!("--jobs={jobs}")));
        command.arg(match terminal.format {
            MessageFormat::Human => "--message-format=json-render-diagnostics",
            MessageFormat::Short => {
                "--message-format=json-render-diagnostics,json-diagnostic-short"
            }
            MessageFormat::Json => "--message-format=json",
        });
        command
            .args(terminal.quiet.then_some("--quiet"))
            .args((0..terminal.verbose).map(|_| "--verbose"));
        command.envs(&self.env);

        let site = launcher.site();
        let mut config = site.config.clone();
        config.env.clone_from(&self.env);
        // A registry crate is its own workspace; any other manifest is a member of the project's.
        let profiles = if self.build_dir.cache_entry.is_some() { manifest } else { &root };
        let std_source = sysroot::std_source(&site, &config, choice, &self.target, || {
            let flags = codegen::user_flags(&config, "rustflags", choice.toolchain, &self.target)?;
            Ok(Codegen::of_profile(&config, profiles, &self.profile, &flags))
        })?;
        std_source.apply(&mut command, &self.target);
        if matches!(options.action, Action::Doc { .. }) {
            rustdoc::set_up(
                &mut command,
                &site,
                &config,
                choice.toolchain,
                &self.target,
                &std_source,
            )?;
        }
        let build_dir =
            self.build_dir.apply(&mut command, launcher, choice.toolchain, &self.profile);
        let mut remaps = vec![
            Remap::new(launcher.project.root(), "."),
            Remap::new(&launcher.cache_dir, "/xousimg"),
            Remap::new(&build_dir, "/build"),
        ];
        remaps.extend(self.build_dir.cache_entry.iter().map(|dir| Remap::new(dir, "/xousimg")));
        remaps.extend(Remap::of_sources(choice.toolchain, site.config));
        rustc_wrapper::install(&mut command, remaps, site.config)?;
        command.args(options.action.last_args());
        Ok(command)
    }
}
