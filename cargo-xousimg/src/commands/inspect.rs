//! `inspect`.

use std::path::PathBuf;

use serde::Serialize;
use xousimg::summary::Summary;
use xousimg::{Board, Result, Usage, Verifier};

use super::args::image::ImageFlags;
use super::args::{DialectFlag, board_parser};
use crate::artifacts::open::{ImageFile, RawCode};
use crate::os::files::shown;
use crate::render::inspect::render;
use crate::ui::terminal::{json_text, print_json, problem_json, to_stdout};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// An image's name, or any file that this tool or xous-tools writes
    /// [default: the default image]
    #[arg(value_name = "IMAGE|FILE")]
    file: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Compare the file's size with this board's flash [default: detected from the file]
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    #[command(flatten)]
    dialect: DialectFlag,
    #[command(flatten)]
    images: ImageFlags,
}

#[derive(Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    summary: &'a Summary,
    board: Option<&'a str>,
    usage: &'a [Usage],
    problems: Vec<serde_json::Value>,
}

pub fn run(args: &Args) -> Result<()> {
    let found = args.images.locator().file(args.file.as_deref())?;
    let file = ImageFile::read(&found.path)?;
    let image = file.parse(found.dialect(args.dialect.dialect), RawCode::ByName)?;
    let mut summary = image.summary();
    file.add_names(&mut summary);
    let reported = file.board();
    let mut verifier = Verifier::default();
    verifier.board = args.board.as_ref();
    verifier.likely_board = reported.as_ref();
    let verdict = verifier.verify(&image);
    if args.json {
        let problems = verdict.problems.iter().map(problem_json).collect();
        return print_json(&json_text(&Json {
            summary: &summary,
            board: verdict.board,
            usage: &verdict.usage,
            problems,
        }));
    }
    to_stdout(&render(&shown(&found.path), &summary, &verdict))
}
