//! The one place that starts Cargo. Its progress and errors pass straight through.

pub mod action;
pub mod options;
pub mod warnings;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Output, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use xousimg::{Diagnostic, Result};
use xshell::cmd;

use self::action::Action;
use self::options::CargoOptions;
use super::config::ConfigFiles;
use crate::cache::queries::QueryCache;
use crate::os::{files, process};
use crate::toolchain::{Target, Toolchain, Toolchains, default_cargo};
use crate::ui::progress::Progress;
use crate::ui::redact_keys::may_hold_key;
use crate::ui::terminal::{Color, Terminal, command_line, relay_to_stderr};

const LONGEST_SILENCE: Duration = Duration::from_secs(3);

/// All that the Cargo calls of one command have in common. It needs no manifest of ours.
#[derive(Clone)]
pub struct CargoRunner<'a> {
    pub config: &'a ConfigFiles,
    pub options: &'a CargoOptions,
    pub terminal: &'a Terminal,
    pub toolchains: Toolchains,
    pub queries: QueryCache,
}

impl<'a> CargoRunner<'a> {
    pub fn new(
        config: &'a ConfigFiles,
        options: &'a CargoOptions,
        terminal: &'a Terminal,
        queries: QueryCache,
    ) -> Result<CargoRunner<'a>> {
        let toolchains = Toolchains::find(&config.dir, config.program("rustc"), queries.clone())?;
        Ok(CargoRunner { config, options, terminal, toolchains, queries })
    }

    /// Does `work` with a Cargo that the project's choice of sources does not reach.
    pub fn outside_project<T>(
        &self,
        work: impl FnOnce(&CargoRunner<'_>) -> Result<T>,
    ) -> Result<T> {
        let (config, flags) = self.config.outside_project(&self.options.config)?;
        let options =
            CargoOptions { config: flags, offline: self.is_offline(), ..self.options.clone() };
        work(&CargoRunner { config: &config, options: &options, ..self.clone() })
    }

    /// Whether `--offline` or Cargo's config forbids the network.
    pub fn is_offline(&self) -> bool {
        let configured = self.config.setting(&["net", "offline"]).map(|setting| setting.value);
        self.options.offline
            || configured.is_some_and(|it| it == true.into() || it == "true".into())
    }

    /// For a subcommand that compiles nothing, such as `metadata`.
    pub fn command(&self, subcommand: &str) -> Command {
        let toolchain = &self.toolchains.default;
        self.configure(&toolchain.cargo, toolchain, &[subcommand])
    }

    /// For `action`, with the toolchain that can compile for `target`.
    pub fn compile_command(&self, action: &Action, target: &Target) -> Result<Command> {
        let toolchain = self.toolchains.choose(target)?.toolchain;
        let program = match action {
            // Cargo would take the first Clippy on the `PATH`, which may be another Rust's.
            Action::Clippy { .. } => toolchain.clippy().ok_or_else(|| no_clippy(toolchain))?,
            _ => toolchain.cargo.clone(),
        };
        let mut command = self.configure(&program, toolchain, &[action.subcommand()]);
        command.envs((program != toolchain.cargo).then_some(("CARGO", &toolchain.cargo)));
        command.args(toolchain.target_flags(target)).args(self.compile_flags());
        Ok(command)
    }

    /// The user's choices of how many jobs run, and of how much is printed.
    pub fn compile_flags(&self) -> Vec<String> {
        let mut flags =
            Vec::from_iter(self.options.jobs.iter().map(|jobs| format!("--jobs={jobs}")));
        flags.extend(self.terminal.quiet.then(|| "--quiet".to_owned()));
        flags.extend((0..self.terminal.verbose).map(|_| "--verbose".to_owned()));
        flags
    }

    /// `subcommand` is nextest's, such as `run`. There, `--jobs` says how many tests run at once.
    pub fn nextest_command(&self, subcommand: &str, target: &Target) -> Result<Command> {
        let toolchain = self.toolchains.choose(target)?.toolchain;
        let mut command = self.configure(&toolchain.cargo, toolchain, &["nextest", subcommand]);
        command.args(toolchain.target_flags(target));
        command.args(self.options.jobs.iter().map(|jobs| format!("--jobs={jobs}")));
        command.args(self.terminal.quiet.then_some("--cargo-quiet"));
        command.args((self.terminal.verbose > 0).then_some("--verbose"));
        Ok(command)
    }

    /// Builds a crate that this tool wrote in `dir`, into `dir/target`. The settings of the release
    /// `profile` and the encoded `rustflags` take precedence over the user's.
    pub fn own_crate_command(
        &self,
        dir: &Path,
        target: &Target,
        profile: &[String],
        rustflags: &str,
    ) -> Result<Command> {
        let mut command = self.compile_command(&Action::Build, target)?;
        command.args(["--release", "--message-format=json-render-diagnostics"]);
        command.arg("--manifest-path").arg(dir.join("Cargo.toml"));
        command.arg("--target-dir").arg(dir.join("target"));
        for setting in profile {
            command.arg(format!("--config=profile.release.{setting}"));
        }
        command.env("CARGO_BUILD_BUILD_DIR", "{workspace-root}/target");
        command.env("CARGO_ENCODED_RUSTFLAGS", rustflags).env("RUSTC_WORKSPACE_WRAPPER", "");
        Ok(command)
    }

    fn configure(&self, program: &Path, toolchain: &Toolchain, subcommand: &[&str]) -> Command {
        let mut command = process::command(program);
        command.current_dir(&self.config.dir);
        command.env("RUSTC", &toolchain.rustc).env("RUSTUP_AUTO_INSTALL", "0");
        // Behind a pipe, Cargo cannot see the terminal.
        let has_color = anstream::stderr().current_choice() != anstream::ColorChoice::Never;
        let color =
            if self.hides_warnings() && has_color { Color::Always } else { self.terminal.color };
        command.args(subcommand).arg(format!("--color={}", color.name()));
        command.args(self.options.offline.then_some("--offline"));
        for setting in &self.options.config {
            command.arg("--config").arg(setting);
        }
        for flag in &self.options.unstable {
            command.arg(format!("-Z{flag}")).env("RUSTC_BOOTSTRAP", "1");
        }
        command
    }

    /// As in Cargo, `-vv` shows the warnings of code that is not the user's.
    fn hides_warnings(&self) -> bool {
        self.options.is_source && self.terminal.verbose < 2
    }

    /// Gives each line of the command's stdout to `each`. `purpose` completes "Cargo could not".
    pub fn run(
        &self,
        mut command: Command,
        purpose: &str,
        each: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        self.terminal.running(&command);
        let program = PathBuf::from(command.get_program());
        let failed = files::io_error("run", &program);
        if self.hides_warnings() {
            warnings::pipe_stderr(&mut command);
        }
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().map_err(&failed)?;
        let relay = child.stderr.take().map(|pipe| std::thread::spawn(|| warnings::relay(pipe)));
        let mut lines = BufReader::new(child.stdout.take().expect("stdout is piped")).split(b'\n');
        let read =
            lines.try_for_each(|line| each(&String::from_utf8_lossy(&line.map_err(&failed)?)));
        drop(lines);
        let status = child.wait().map_err(&failed)?;
        let warnings = relay.and_then(|relay| relay.join().ok()).unwrap_or_default();
        read?;
        if status.success() {
            return Ok(());
        }
        // A build script's warning may tell why.
        relay_to_stderr(&warnings);
        let message = format!("Cargo could not {purpose}; its messages are above");
        Err(Diagnostic::error("cargo", message).into())
    }

    /// Whether `command` succeeds. Nothing that it prints is shown.
    pub fn succeeds(&self, command: Command) -> bool {
        self.run_hidden(command).is_some_and(|output| output.status.success())
    }

    /// What `command` has printed, or `None` if it did not start.
    pub fn run_hidden(&self, mut command: Command) -> Option<Output> {
        if self.terminal.verbose > 0 {
            self.terminal.status("Asking", command_line(&command));
        }
        let (sender, finished) = mpsc::channel();
        std::thread::spawn(move || sender.send(command.stdin(Stdio::null()).output().ok()));
        finished.recv_timeout(LONGEST_SILENCE).unwrap_or_else(|_| {
            let message = "for Cargo; a build script, a download or a file lock may be delaying it";
            let _progress = Progress::start(self.terminal, "Waiting", message);
            finished.recv().ok()?
        })
    }

    /// As [`CargoRunner::run`], but stdin, stdout and the status are left to the user.
    pub fn run_for_user(&self, mut command: Command) -> Result<ExitStatus> {
        self.terminal.running(&command);
        command.status().map_err(files::io_error("run", Path::new(command.get_program())))
    }
}

/// The output of `cargo metadata --no-deps` for `manifest`. That needs no rustc, and is silent.
pub fn describe_members(manifest: &Path) -> Result<String> {
    let cargo = default_cargo()?;
    let printed = process::read(manifest.with_file_name(""), |shell| {
        let mut command =
            cmd!(shell, "{cargo} metadata --no-deps --format-version=1 --manifest-path {manifest}");
        // The manifests that name each `key-env` are not read yet, so hide what looks like a key.
        for (name, value) in std::env::vars_os() {
            if may_hold_key(&value.to_string_lossy()) {
                command = command.env_remove(name);
            }
        }
        command.env("RUSTUP_AUTO_INSTALL", "0")
    });
    printed.map_err(|cause| Diagnostic::error("cargo", cause).into())
}

fn no_clippy(toolchain: &Toolchain) -> Diagnostic {
    let help = match toolchain.rustup_name() {
        Some(name) => format!("run `rustup component add clippy --toolchain {name}`"),
        None => {
            "install `cargo-clippy` in the same directory as that toolchain's `rustc`".to_owned()
        }
    };
    Diagnostic::error("toolchain", format!("{} has no Clippy", toolchain.name())).help(help)
}
