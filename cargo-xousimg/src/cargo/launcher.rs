//! Starts Cargo. Its progress and errors pass straight through, and its stdout comes to us.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use xousimg::{Diagnostic, Result};

use super::options::Options;
use crate::child;
use crate::files;
use crate::project::Project;
use crate::terminal::Terminal;
use crate::toolchain::{Toolchain, Toolchains};

/// All that Cargo calls have in common during one command.
pub struct Launcher<'a> {
    pub project: &'a Project,
    pub options: &'a Options,
    pub terminal: &'a Terminal,
    pub target_dir: PathBuf,
    /// Our own part of the target directory.
    pub cache_dir: PathBuf,
    pub toolchains: Toolchains,
}

impl Launcher<'_> {
    pub fn command(&self, toolchain: &Toolchain, subcommand: &str) -> Command {
        let mut command = child::command(&toolchain.cargo);
        command.current_dir(&self.project.dir);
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
