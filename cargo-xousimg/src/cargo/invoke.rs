//! One `cargo build`: its flags, its environment and its directories.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

use xousimg::Result;

use super::launcher::Launcher;
use super::messages::Outcome;
use super::remap;
use super::selection::Selection;
use crate::files;
use crate::terminal::{MessageFormat, to_stdout};
use crate::toolchain::{Library, Target, Toolchain};

/// The first Cargo that can keep intermediate files apart from the final ones.
const FIRST_WITH_BUILD_DIR: u32 = 91;
/// The first Cargo that takes a JSON target only behind a flag.
const FIRST_WITH_JSON_TARGET_FLAG: u32 = 95;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invocation {
    pub selection: Selection,
    pub target: Target,
    pub profile: String,
    pub env: BTreeMap<String, String>,
    /// Names a build directory apart, for a build that would make the usual one's files stale.
    pub variant: String,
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
        launcher.run(command, &format!("compile image `{image_name}`"), &mut |line| {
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
        let mut command = launcher.command(choice.toolchain, "build");
        let mut target = OsString::from("--target=");
        target.push(self.target.argument());
        command.arg(target).arg(format!("--profile={}", self.profile));
        let root = launcher.project.root().join("Cargo.toml");
        command.args(&self.selection.args);
        command.arg("--manifest-path").arg(self.selection.manifest_path.as_ref().unwrap_or(&root));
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

        let user_builds_std =
            options.unstable.iter().any(|flag| flag.split('=').next() == Some("build-std"));
        if choice.library == Library::FromSource && !user_builds_std {
            let flag = format!("-Zbuild-std={}", self.target.library_crates());
            command.arg(flag).env("RUSTC_BOOTSTRAP", "1");
        }
        if self.target.specification.is_some()
            && choice.toolchain.minor_version() >= FIRST_WITH_JSON_TARGET_FLAG
        {
            command.arg("-Zjson-target-spec");
        }
        let build_dir = self.set_directories(&mut command, launcher, choice.toolchain);
        remap_paths(&mut command, launcher, choice.toolchain, build_dir)?;
        Ok(command)
    }

    /// Plain `cargo build` remaps no paths and may use another toolchain, so the two keep their
    /// intermediate files apart, and neither makes the other's stale. Returns where ours go.
    fn set_directories(
        &self,
        command: &mut Command,
        launcher: &Launcher<'_>,
        toolchain: &Toolchain,
    ) -> PathBuf {
        let identity = &files::sha256(toolchain.facts.verbose_version.as_bytes())[..8];
        // `proc-macro2` and others compile again whenever RUSTC_BOOTSTRAP changes.
        let is_unstable = command.get_envs().any(|(name, _)| name == "RUSTC_BOOTSTRAP");
        let channel = if is_unstable { "" } else { "+stable" };
        let name = format!("{}-{identity}{channel}{}", toolchain.field("release"), self.variant);
        let build_dir = launcher.cache_dir.join(name);
        // Cargo would read braces in the path as a template.
        if toolchain.minor_version() >= FIRST_WITH_BUILD_DIR
            && !build_dir.to_string_lossy().contains(['{', '}'])
        {
            command.env("CARGO_BUILD_BUILD_DIR", &build_dir);
            command.arg("--target-dir").arg(&launcher.target_dir);
        } else {
            command.arg("--target-dir").arg(&build_dir);
        }
        build_dir
    }
}

fn remap_paths(
    command: &mut Command,
    launcher: &Launcher<'_>,
    toolchain: &Toolchain,
    build_dir: PathBuf,
) -> Result<()> {
    let config = &launcher.project.cargo_config;
    let mut names = vec![
        (launcher.project.root().to_owned(), ".".to_owned()),
        (launcher.cache_dir.clone(), "/xousimg".to_owned()),
        (build_dir, "/build".to_owned()),
        (toolchain.source_dir(), format!("/rustc/{}", toolchain.field("commit-hash"))),
    ];
    names.extend(config.cargo_home().map(|home| (home.to_owned(), "/cargo".to_owned())));
    remap::install(command, names, config.build.rustc_wrapper.as_deref())
}
