//! `build`.

use xousimg::Result;

use super::args::BuildFlags;
use crate::build;
use crate::project::Project;
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The images to build [default: `default-images`, or the only image]
    #[arg(value_name = "IMAGE")]
    images: Vec<String>,
    /// Build every image
    #[arg(long, conflicts_with = "images")]
    all: bool,
    #[command(flatten)]
    pub flags: BuildFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let project = Project::find(&args.flags.manifest.location())?;
    let selected = project.select(&args.images, args.all)?;
    build::build(&project, &selected, &args.flags.options()?, terminal).map(drop)
}
