//! `verify`.

use std::path::PathBuf;

use xousimg::{Board, Result};

use super::flags::{DialectFlag, StageFlag, board_parser};
use crate::pipeline::{self, VerifyOptions};
use crate::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Any file that this tool or xous-tools writes, or an image's output directory
    file: PathBuf,
    /// The board that must boot it [default: the one that the image suggests]
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// The key that must have signed it: a PEM file, 64 hex digits, or bao1, bao2, beta or dev.
    /// Repeat it if the files have several signers
    #[arg(long, value_name = "PUBLIC")]
    key: Vec<String>,
    /// Compare the loaded memory with these ELF files, byte for byte
    #[arg(long, value_name = "ELF", num_args = 1..)]
    elf: Vec<PathBuf>,
    /// Another file or output directory for the same device; may be repeated
    #[arg(long, value_name = "FILE")]
    with: Vec<PathBuf>,
    #[command(flatten)]
    stage: StageFlag,
    #[command(flatten)]
    dialect: DialectFlag,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let options = VerifyOptions {
        board: args.board.clone(),
        keys: args.key.clone(),
        elves: args.elf.clone(),
        others: args.with.clone(),
        stage: args.stage.stage,
        dialect: args.dialect.dialect,
    };
    pipeline::verify(&args.file, &options, terminal)
}
