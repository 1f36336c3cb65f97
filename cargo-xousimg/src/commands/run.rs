//! `run`.

use std::ffi::OsString;
use std::process::ExitCode;
use std::time::Duration;

use xousimg::Result;

use super::flags::BuildFlags;
use crate::pipeline::{self, RunOptions};
use crate::project::Project;
use crate::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The image to run [default: the first of `default-images`, or the only image]
    image: Option<String>,
    /// Stop it, and fail, after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// More arguments for QEMU or the runner
    #[arg(last = true, value_name = "ARGS")]
    extra: Vec<OsString>,
    #[command(flatten)]
    pub flags: BuildFlags,
}

fn parse_seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds above 0")
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<ExitCode> {
    let project = Project::find(&args.flags.manifest.location())?;
    let image = match &args.image {
        Some(name) => project.manifest.image(name)?,
        None => project.manifest.defaults()?[0],
    };
    let options = RunOptions {
        build: args.flags.options()?,
        timeout: args.timeout,
        extra_args: args.extra.clone(),
    };
    pipeline::run(&project, image, &options, terminal)
}
