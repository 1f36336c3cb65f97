//! `verify`.

use std::path::PathBuf;

use xousimg::{Board, Result};

use super::args::image::ImageFlags;
use super::args::{DialectFlag, StageFlag, board_parser};
use crate::ops::{self, BootOptions, VerifyOptions};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// An image's name or output directory, or any file that this tool or xous-tools writes
    /// [default: the default image]
    #[arg(value_name = "IMAGE|FILE|DIR")]
    file: Option<PathBuf>,
    /// The board that must boot the files [default: detected from the files]
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// The public key that must have signed the files: a PEM file, 64 hex digits, or bao1, bao2,
    /// beta or dev. Repeat the flag if the files have several signers
    #[arg(long, value_name = "PUBLIC")]
    key: Vec<String>,
    /// The key that must have made the files' post-quantum signatures: its file, 64 hex digits, or
    /// bao1, bao2, beta or dev. May be repeated
    #[arg(long, value_name = "PUBLIC")]
    pq_key: Vec<String>,
    /// Judge the files as a Baochip does after `lockdown`: each needs a post-quantum signature, and
    /// the developer's key slots are revoked
    #[arg(long)]
    require_pq: bool,
    /// Compare the loaded memory with these ELF files, byte for byte
    #[arg(long, value_name = "ELF", num_args = 1..)]
    elf: Vec<PathBuf>,
    /// Another image, file or output directory for the same device. May be repeated
    #[arg(long, value_name = "IMAGE|FILE|DIR")]
    with: Vec<PathBuf>,
    /// Then boot the files in the emulator, until every program has started
    #[arg(long)]
    boot: bool,
    /// For `--boot`, an image or directory with the device's other files
    /// [default: the image's `system`]
    #[arg(long, value_name = "IMAGE|DIR", requires = "boot")]
    system: Option<PathBuf>,
    #[command(flatten)]
    stage: StageFlag,
    #[command(flatten)]
    dialect: DialectFlag,
    #[command(flatten)]
    images: ImageFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let locator = args.images.locator();
    let found = locator.file_or_dir(args.file.as_deref())?;
    let mut others = Vec::new();
    for word in &args.with {
        others.push(locator.file_or_dir(Some(word))?.path);
    }
    let options = VerifyOptions {
        board: args.board.clone(),
        keys: args.key.clone(),
        post_quantum_keys: args.pq_key.clone(),
        is_locked: args.require_pq,
        elves: args.elf.clone(),
        others,
        stage: args.stage.stage,
        dialect: found.dialect(args.dialect.dialect),
    };
    let mut boot = None;
    if args.boot {
        let system = locator.system_dir(args.file.as_deref(), args.system.as_deref())?;
        boot = Some(BootOptions { system });
    }
    ops::verify(&found.path, &options, boot, terminal)
}
