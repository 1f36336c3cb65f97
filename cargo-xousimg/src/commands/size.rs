//! `size`.

use std::path::PathBuf;

use xousimg::Result;

use super::args::BuildFlags;
use crate::project::Project;
use crate::ui::terminal::{Terminal, json_text, print_json, to_stdout};
use crate::{ops, render};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The image to measure [default: the first of `default-images`, or the only image]
    image: Option<String>,
    /// How many crates and symbols to list
    #[arg(long, value_name = "N", default_value_t = 15)]
    top: usize,
    /// Print every program, crate and symbol as JSON
    #[arg(long, conflicts_with_all = ["top", "message_format"])]
    pub json: bool,
    /// Also write a treemap, as one web page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    pub flags: BuildFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let project = Project::find(&args.flags.manifest.location())?;
    let image = project.select_one(args.image.as_deref())?;
    let breakdown = ops::size(&project, image, &args.flags.options()?, terminal)?;
    if let Some(path) = &args.html {
        terminal.write_files(&[(path.clone(), render::size_page::page(&breakdown))])?;
    }
    if args.json {
        return print_json(&json_text(&breakdown));
    }
    terminal.json_message("xousimg-size", serde_json::json!(breakdown))?;
    to_stdout(&render::size::text(&breakdown, args.top))
}
