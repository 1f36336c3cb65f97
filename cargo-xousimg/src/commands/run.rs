//! `run`.

use std::ffi::OsString;
use std::process::ExitCode;

use xousimg::Result;

use super::args::BuildFlags;
use super::args::emulator::EmulatorFlags;
use crate::ops::{self, RunOptions};
use crate::project::Project;
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The image to run [default: the first of `default-images`, or the only image]
    image: Option<String>,
    #[command(flatten)]
    emulator: EmulatorFlags,
    /// More arguments for QEMU or the runner
    #[arg(last = true, value_name = "ARGS")]
    extra: Vec<OsString>,
    #[command(flatten)]
    pub flags: BuildFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<ExitCode> {
    let project = Project::find(&args.flags.manifest.location())?;
    let image = project.select_one(args.image.as_deref())?;
    let options = RunOptions {
        build: args.flags.options()?,
        timeout: args.emulator.timeout,
        gdb: args.emulator.gdb(),
        extra_args: args.extra.clone(),
    };
    ops::run(&project, image, &options, terminal)
}
