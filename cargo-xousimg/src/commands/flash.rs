//! `flash`.

use std::path::PathBuf;
use std::process::ExitCode;

use xousimg::Result;

use super::flags::BuildFlags;
use crate::pipeline::{self, FlashOptions};
use crate::project::Project;
use crate::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The image to flash [default: the first of `default-images`, or the only image]
    image: Option<String>,
    /// Copy the UF2 files here [default: run the image's `flasher`, or find the device's drive]
    #[arg(long, value_name = "DIR")]
    to: Option<PathBuf>,
    /// Do not ask, even if the files erase the device's secrets or halt it
    #[arg(short, long)]
    yes: bool,
    #[command(flatten)]
    pub flags: BuildFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<ExitCode> {
    let project = Project::find(&args.flags.manifest.location())?;
    let image = project.select_one(args.image.as_deref())?;
    let options = FlashOptions { build: args.flags.options()?, to: args.to.clone(), yes: args.yes };
    pipeline::flash(&project, image, &options, terminal)
}
