//! What the Cargo calls for a project's images have in common.

use std::path::PathBuf;
use std::process::Command;

use xousimg::Result;

use super::Site;
use super::options::Options;
use crate::cargo::config::{ConfigFiles, TargetDir};
use crate::project::Project;
use crate::toolchain::{Toolchain, Toolchains};
use crate::ui::terminal::Terminal;

/// All that Cargo calls have in common during one command.
pub struct Launcher<'a> {
    pub project: &'a Project,
    pub config: &'a ConfigFiles,
    pub options: &'a Options,
    pub terminal: &'a Terminal,
    pub target_dir: TargetDir,
    /// Our own part of the target directory.
    pub cache_dir: PathBuf,
    pub toolchains: Toolchains,
}

impl Launcher<'_> {
    pub fn site(&self) -> Site<'_> {
        let Launcher { config, options, terminal, .. } = self;
        Site { config, options, terminal }
    }

    pub fn command(&self, toolchain: &Toolchain, subcommand: &str) -> Command {
        self.site().command(toolchain, subcommand)
    }

    /// See [`Site::run`].
    pub fn run(
        &self,
        command: Command,
        purpose: &str,
        each: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        self.site().run(command, purpose, each)
    }
}
