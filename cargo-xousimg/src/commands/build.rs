//! `build`.

use xousimg::Result;

use super::args::BuildFlags;
use crate::build::Builder;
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
    let options = args.flags.options()?;
    let builder = Builder::new(&project, &options, terminal)?;
    builder.build(builder.resolve_all(&selected)?).map(drop)
}
