//! `verify`.

use std::path::{Path, PathBuf};

use xousimg::{Board, Diagnostics, Elf, Result, Verifier};

use super::flags::{DialectFlag, StageFlag, board_parser};
use crate::files::{self, shown};
use crate::image_file::ImageFile;
use crate::keys;
use crate::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Any file that this tool or xous-tools writes
    file: PathBuf,
    /// The board that must boot it [default: the one that the image suggests]
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// The key that must have signed it: a PEM file, 64 hex digits, or bao1, bao2, beta or dev
    #[arg(long, value_name = "PUBLIC")]
    key: Option<String>,
    /// Compare the loaded memory with these ELF files, byte for byte
    #[arg(long, value_name = "ELF", num_args = 1..)]
    elf: Vec<PathBuf>,
    /// A swap or app file to boot together with this kernel image
    #[arg(long, value_name = "FILE")]
    with: Option<PathBuf>,
    #[command(flatten)]
    stage: StageFlag,
    #[command(flatten)]
    dialect: DialectFlag,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let dialect = args.dialect.dialect;
    let file = ImageFile::read(&args.file)?.with_stage(args.stage.stage);
    // An ELF to compare it with is proof enough that plain code is a loader.
    let image = file.parse(dialect, !args.elf.is_empty())?;
    let second_file = args.with.as_deref().map(ImageFile::read).transpose()?;
    let companion = second_file.as_ref().map(|file| file.parse(dialect, false)).transpose()?;
    let mut problems = Diagnostics::default();
    let elves: Vec<Elf> =
        args.elf.iter().filter_map(|path| problems.take(files::read_elf(path))).collect();
    let key = problems
        .take(args.key.as_ref().map(|name| keys::public_key(Path::new(""), name)).transpose());
    problems.check()?;

    let reported = file.board();
    let mut verifier = Verifier::default();
    (verifier.board, verifier.likely_board) = (args.board.as_ref(), reported.as_ref());
    (verifier.key, verifier.elves, verifier.companion) =
        (key.flatten(), elves.iter().collect(), companion.as_ref());
    let mut verdict = verifier.verify(&image);
    verdict.passed.iter().for_each(|claim| terminal.status("Checked", claim));
    verdict.problems.check()?;
    terminal.usage(&verdict.usage);
    terminal.report(&verdict.problems);
    let board = verdict.board.map(|board| format!(" for {board}")).unwrap_or_default();
    terminal.status("Verified", format!("{}{board}", shown(&args.file)));
    Ok(())
}
