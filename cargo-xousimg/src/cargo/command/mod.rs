//! Starts Cargo. Its progress and errors pass straight through, and its stdout comes to us.

pub mod action;
pub mod launcher;
pub mod options;

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use xousimg::{Diagnostic, Result};

use self::action::Action;
use self::options::Options;
use super::config::ConfigFiles;
use crate::os::{files, process};
use crate::toolchain::Toolchain;
use crate::ui::terminal::Terminal;

/// Where Cargo runs, and how. It needs no manifest of ours.
pub struct Site<'a> {
    pub config: &'a ConfigFiles,
    pub options: &'a Options,
    pub terminal: &'a Terminal,
}

impl Site<'_> {
    pub fn has_unstable_flag(&self, name: &str) -> bool {
        self.options.unstable.iter().any(|flag| flag.split('=').next() == Some(name))
    }

    pub fn command(&self, toolchain: &Toolchain, subcommand: &str) -> Command {
        self.configure(process::command(&toolchain.cargo), toolchain, subcommand)
    }

    /// The command for the action of the options.
    pub fn action_command(&self, toolchain: &Toolchain) -> Result<Command> {
        Ok(match self.options.action {
            Action::Build => self.command(toolchain, "build"),
            Action::Check => self.command(toolchain, "check"),
            Action::Doc { .. } => self.command(toolchain, "doc"),
            Action::Clippy { .. } => {
                // Cargo would take the first Clippy on the `PATH`, which may be another Rust's.
                let program = toolchain.clippy().ok_or_else(|| no_clippy(toolchain))?;
                let mut command = process::command(program);
                command.env("CARGO", &toolchain.cargo);
                self.configure(command, toolchain, "clippy")
            }
        })
    }

    fn configure(&self, mut command: Command, toolchain: &Toolchain, subcommand: &str) -> Command {
        command.current_dir(&self.config.dir);
        command.env("RUSTC", &toolchain.rustc).env("RUSTUP_AUTO_INSTALL", "0");
        command.arg(subcommand).arg(format!("--color={}", self.terminal.color.name()));
        command.args(self.options.offline.then_some("--offline"));
        for setting in &self.options.config {
            command.arg("--config").arg(setting);
        }
        for flag in &self.options.unstable {
            command.arg(format!("-Z{flag}")).env("RUSTC_BOOTSTRAP", "1");
        }
        command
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
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().map_err(&failed)?;
        let mut lines = BufReader::new(child.stdout.take().expect("stdout is piped")).split(b'\n');
        let read =
            lines.try_for_each(|line| each(&String::from_utf8_lossy(&line.map_err(&failed)?)));
        drop(lines);
        let status = child.wait().map_err(&failed)?;
        read?;
        if status.success() {
            return Ok(());
        }
        let message = format!("Cargo could not {purpose}; its messages are above");
        Err(Diagnostic::error("cargo", message).into())
    }
}

fn no_clippy(toolchain: &Toolchain) -> Diagnostic {
    let help = match toolchain.rustup_name() {
        Some(name) => format!("run `rustup component add clippy --toolchain {name}`"),
        None => "install its `cargo-clippy` beside its `rustc`".to_owned(),
    };
    Diagnostic::error("toolchain", format!("{} has no Clippy", toolchain.name())).help(help)
}
