//! Runs Cargo: its progress and errors pass straight through, and its JSON tells where things are.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cargo_metadata::Message;
use xousimg::{Diagnostic, Result};
use xousimg_build::helper::{CONFIG_VARIABLE, DIGEST_VARIABLE, IMAGE_VARIABLE};
use xousimg_build::manifest::Image;

use super::plan::Call;
use super::{Cargo, helper, remap};
use crate::cli::MessageFormat;
use crate::files;
use crate::toolchain::{Library, Toolchain, library_crates};
use crate::ui::to_stdout;

/// The first Cargo that can keep intermediate files apart from the final ones.
const FIRST_WITH_BUILD_DIR: u32 = 91;

/// What one `cargo build` reported.
pub struct Outcome {
    /// The ELF of each unit.
    pub paths: Vec<PathBuf>,
    /// Each package whose build script used the helper, and its digest.
    digests: Vec<(String, String)>,
}

impl Cargo<'_> {
    pub(super) fn command(&self, toolchain: &Toolchain, subcommand: &str) -> Command {
        let mut command = Command::new(&toolchain.cargo);
        command
            .current_dir(&self.project.dir)
            .arg(subcommand)
            .arg(format!("--color={}", self.ui.color));
        command.env("RUSTC", &toolchain.rustc).env("RUSTUP_AUTO_INSTALL", "0");
        command.args((self.flags.offline || self.flags.frozen).then_some("--offline"));
        command
    }

    /// Gives each line of the command's stdout to `each`. `purpose` completes "Cargo could not".
    pub(super) fn run(
        &self,
        mut command: Command,
        purpose: &str,
        each: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        self.ui.running(&command);
        let program = PathBuf::from(command.get_program());
        let failed = files::io_error("run", &program);
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().map_err(&failed)?;
        let mut lines = BufReader::new(child.stdout.take().expect("stdout is piped")).split(b'\n');
        let read =
            lines.try_for_each(|line| each(&String::from_utf8_lossy(&line.map_err(&failed)?)));
        drop(lines);
        let status = child.wait().map_err(&failed)?;
        read?;
        if status.success() {
            Ok(())
        } else {
            Err(Diagnostic::error(
                "cargo",
                format!("Cargo could not {purpose}; its messages are above"),
            )
            .into())
        }
    }

    pub(super) fn build_packages(&self, image: &Image, call: &Call) -> Result<Vec<PathBuf>> {
        let root = self.project.root().join("Cargo.toml");
        let outcome = self.build(image, call, &root, self.flags.locked || self.flags.frozen)?;
        match outcome.digests.iter().find(|found| found.1 != helper::digest(image, call)) {
            None => {
                // A build script's constants belong to one image, so such a call is never shared.
                if outcome.digests.is_empty() {
                    self.done.borrow_mut().push((call.clone(), outcome.paths.clone()));
                }
                Ok(outcome.paths)
            }
            // A package outside the workspace uses the helper, which `cargo metadata` did not show.
            Some(_) if call.variant.is_none() => self.build_packages(
                image,
                &Call { variant: Some(helper::digest(image, call)), ..call.clone() },
            ),
            Some((package, _)) => helper::mismatch(image, package),
        }
    }

    pub(super) fn build(
        &self,
        image: &Image,
        call: &Call,
        manifest_path: &Path,
        locked: bool,
    ) -> Result<Outcome> {
        let mut command = self.build_command(image, call)?;
        command.arg("--manifest-path").arg(manifest_path).args(locked.then_some("--locked"));
        let (mut binaries, mut digests) = (Vec::new(), Vec::new());
        self.run(command, &format!("compile image `{}`", image.name), &mut |line| {
            if self.ui.format == MessageFormat::Json {
                to_stdout(&format!("{line}\n"))?;
            }
            match serde_json::from_str(line) {
                Ok(Message::CompilerArtifact(artifact)) => binaries.extend(
                    artifact.executable.map(|path| (artifact.target.name, PathBuf::from(path))),
                ),
                Ok(Message::BuildScriptExecuted(script)) => {
                    let found = script.env.into_iter().find(|(name, _)| name == DIGEST_VARIABLE);
                    digests.extend(found.map(|(_, digest)| (script.package_id.repr, digest)));
                }
                _ => {}
            }
            Ok(())
        })?;
        // Units that share a call never share a binary's name, unless they are the same unit.
        let path_of = |binary: &String| {
            let missing = || {
                Diagnostic::error("cargo", format!("Cargo did not report the binary `{binary}`"))
                    .help("if XOUSIMG_CARGO is set, check it")
            };
            Ok(binaries.iter().find(|built| built.0 == *binary).ok_or_else(missing)?.1.clone())
        };
        let paths: Vec<PathBuf> =
            call.units.iter().map(|unit| path_of(&unit.binary)).collect::<Result<_>>()?;
        self.done.borrow_mut().retain(|done| done.1.iter().all(|path| !paths.contains(path)));
        Ok(Outcome { paths, digests })
    }

    fn build_command(&self, image: &Image, call: &Call) -> Result<Command> {
        let (target, profile) = (&call.units[0].target, &call.units[0].profile);
        let choice = self.toolchains.choose(target)?;
        let toolchain = choice.toolchain;
        self.announce(target, choice);
        let mut command = self.command(toolchain, "build");
        command
            .args([format!("--target={target}"), format!("--profile={profile}")])
            .args(call.selection());
        command.arg(match self.ui.format {
            MessageFormat::Human => "--message-format=json-render-diagnostics",
            MessageFormat::Short => {
                "--message-format=json-render-diagnostics,json-diagnostic-short"
            }
            MessageFormat::Json => "--message-format=json",
        });
        command
            .args(self.ui.quiet.then_some("--quiet"))
            .args((0..self.ui.verbose).map(|_| "--verbose"));
        if choice.library == Library::FromSource {
            command
                .arg(format!("-Zbuild-std={}", library_crates(target)))
                .env("RUSTC_BOOTSTRAP", "1");
        }
        command.env_remove(IMAGE_VARIABLE).env_remove(CONFIG_VARIABLE);
        if call.variant.is_some() {
            command
                .env(IMAGE_VARIABLE, &image.name)
                .env(CONFIG_VARIABLE, &self.project.manifest.source.path);
        }

        // Plain `cargo build` remaps no paths and may use another toolchain, so the two keep their
        // intermediate files apart, and neither makes the other's stale.
        let variant = call.variant.as_ref().map(|_| format!("-{}", image.name)).unwrap_or_default();
        let identity = &files::sha256(toolchain.facts.verbose_version.as_bytes())[..8];
        let build_dir =
            self.cache_dir.join(format!("{}-{identity}{variant}", toolchain.field("release")));
        // Cargo would read braces in the path as a template.
        if toolchain.minor_version() >= FIRST_WITH_BUILD_DIR
            && !build_dir.to_string_lossy().contains(['{', '}'])
        {
            command
                .env("CARGO_BUILD_BUILD_DIR", &build_dir)
                .arg("--target-dir")
                .arg(&self.target_dir);
        } else {
            command.arg("--target-dir").arg(&build_dir);
        }

        let config = &self.project.cargo_config;
        let library_source = toolchain.source_dir();
        let library_name = format!("/rustc/{}", toolchain.field("commit-hash"));
        let mut names = vec![
            (self.project.root().to_owned(), ".".to_owned()),
            (self.cache_dir.clone(), "/xousimg".to_owned()),
        ];
        names.extend([(build_dir, "/build".to_owned()), (library_source, library_name)]);
        names.extend(config.cargo_home().map(|home| (home.to_owned(), "/cargo".to_owned())));
        remap::install(&mut command, names, config.build.rustc_wrapper.as_deref())?;
        Ok(command)
    }
}
