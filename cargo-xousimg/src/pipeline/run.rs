//! Builds an image, then starts it in QEMU or with its `runner`.

use std::ffi::OsString;
use std::process::{Command, ExitCode};
use std::time::Duration;

use xousimg::{Diagnostic, Result};
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::Image;

use super::build::{Options, build, check_declaration};
use super::finished::Finished;
use super::placeholders;
use crate::child;
use crate::emulator::{self, Boot, QEMU_HELP};
use crate::project::Project;
use crate::terminal::{Terminal, command_line};

#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    pub build: Options,
    pub timeout: Option<Duration>,
    /// More arguments for QEMU or the runner.
    pub extra_args: Vec<OsString>,
}

/// Returns the status of QEMU or the runner.
pub fn run(
    project: &Project,
    image: &Image,
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    check_declaration(project, image, &options.build)?;
    if image.table.runner.is_none() {
        emulator::check_supported(image)?;
    }
    let finished = build(project, &[image], &options.build, terminal)?.remove(0);
    let (mut command, help) = match &image.table.runner {
        Some(words) => {
            let words = placeholders::fill(&finished, "runner", words)?;
            (child::from_manifest(&image.path(""), &words), "install it, or correct `runner`")
        }
        None => (emulator::command(&boot(&finished), terminal), QEMU_HELP),
    };
    command.args(&options.extra_args);
    terminal.status("Running", command_line(&command));
    run_to_end(command, options.timeout, help)
}

fn boot(finished: &Finished) -> Boot<'_> {
    Boot {
        format: finished.image.format(),
        board: &finished.board,
        xlen: finished.kernel.as_ref().map_or(Xlen::Rv32, |kernel| kernel.xlen),
        image: &finished.files.image,
        loader: finished.files.loader.as_deref(),
        text_offset: finished.text_offset.unwrap_or(0),
    }
}

/// `help` is for a program that cannot be started.
fn run_to_end(mut command: Command, timeout: Option<Duration>, help: &str) -> Result<ExitCode> {
    let program = command.get_program().display().to_string();
    let failed = |error: std::io::Error| {
        Diagnostic::error("runner", format!("cannot run `{program}`: {error}")).help(help)
    };
    let mut running = command.spawn().map_err(failed)?;
    let Some(timeout) = timeout else {
        return Ok(child::exit_code(running.wait().map_err(failed)?));
    };
    if let Some(status) = child::wait_for(&mut running, timeout).map_err(failed)? {
        return Ok(child::exit_code(status));
    }
    child::stop(&mut running).map_err(failed)?;
    let seconds = timeout.as_secs_f64();
    let message = format!("`{program}` timed out after {seconds} s, and was stopped");
    Err(Diagnostic::error("timeout", message).help("raise `--timeout`, or look for a hang").into())
}
