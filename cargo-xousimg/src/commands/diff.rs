//! `diff`.

use std::path::PathBuf;

use xousimg::Result;

use super::args::DialectFlag;
use super::args::image::ImageFlags;
use crate::analysis::diff::{self, Side};
use crate::artifacts::open::{ImageFile, RawCode};
use crate::render::diff::render;
use crate::ui::terminal::{json_text, print_json, to_stdout};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The earlier image: a name or a file
    old: PathBuf,
    /// The later image: a name or a file [default: the default image]
    new: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    dialect: DialectFlag,
    #[command(flatten)]
    images: ImageFlags,
}

pub fn run(args: &Args) -> Result<()> {
    let locator = args.images.locator();
    let old_found = locator.file(Some(&args.old))?;
    let new_found = locator.file(args.new.as_deref())?;
    let old_file = ImageFile::read(&old_found.path)?;
    let new_file = ImageFile::read(&new_found.path)?;
    let old = old_file.parse(old_found.dialect(args.dialect.dialect), RawCode::ByName)?;
    let new = new_file.parse(new_found.dialect(args.dialect.dialect), RawCode::ByName)?;
    let mut old_summary = old.summary();
    let mut new_summary = new.summary();
    // Names on one side alone would make every section look replaced.
    if old_file.has_report() && new_file.has_report() {
        old_file.add_names(&mut old_summary);
        new_file.add_names(&mut new_summary);
    }
    let changes = diff::compare(
        Side { summary: &old_summary, payload: old.payload() },
        Side { summary: &new_summary, payload: new.payload() },
    );
    if args.json { print_json(&json_text(&changes)) } else { to_stdout(&render(&changes)) }
}
