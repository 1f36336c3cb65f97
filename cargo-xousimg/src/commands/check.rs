//! `check`, `clippy` and `doc`.

use xousimg::Result;

use super::args::BuildFlags;
use crate::build::Builder;
use crate::cargo::Action;
use crate::ops;
use crate::project::Project;
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
// These commands write no image, but take every flag of `build`, so that one list of flags serves all.
#[command(mut_arg("out_dir", |flag| flag.hide(true)))]
pub struct Args {
    /// The images whose programs to use [default: `default-images`, or the only image]
    #[arg(value_name = "IMAGE")]
    images: Vec<String>,
    /// Use the programs of every image
    #[arg(long, conflicts_with = "images")]
    all: bool,
    #[command(flatten)]
    pub flags: BuildFlags,
}

#[derive(Debug, clap::Args)]
#[group(skip)]
pub struct ClippyArgs {
    #[command(flatten)]
    pub common: Args,
    /// Arguments for Clippy, such as `-D warnings`
    #[arg(last = true, value_name = "ARGS", help_heading = None)]
    args: Vec<String>,
}

#[derive(Debug, clap::Args)]
#[group(skip)]
pub struct DocArgs {
    /// Leave out the documentation of dependencies
    #[arg(long)]
    no_deps: bool,
    #[command(flatten)]
    pub common: Args,
}

pub fn check(args: &Args, terminal: &Terminal) -> Result<()> {
    run(args, Action::Check, terminal)
}

pub fn clippy(ClippyArgs { common, args }: ClippyArgs, terminal: &Terminal) -> Result<()> {
    run(&common, Action::Clippy { args }, terminal)
}

pub fn doc(args: &DocArgs, terminal: &Terminal) -> Result<()> {
    run(&args.common, Action::Doc { no_deps: args.no_deps }, terminal)
}

fn run(args: &Args, action: Action, terminal: &Terminal) -> Result<()> {
    let project = Project::find(&args.flags.manifest.location())?;
    let selected = project.select(&args.images, args.all)?;
    let mut options = args.flags.options()?;
    options.cargo.action = action;
    ops::check(&Builder::new(&project, &options, terminal)?, &selected)
}
