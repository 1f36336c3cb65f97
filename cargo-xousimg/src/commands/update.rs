//! `update`.

use xousimg::Result;

use super::args::ManifestFlags;
use crate::project::Project;
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The sources to update [default: each one that has `git`]
    #[arg(value_name = "SOURCE")]
    sources: Vec<String>,
    /// Use only what has already been fetched
    #[arg(long)]
    offline: bool,
    #[command(flatten)]
    manifest: ManifestFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let project = Project::find(&args.manifest.location())?;
    crate::ops::update(&project, &args.sources, args.offline, terminal)
}
