//! `init`.

use std::path::PathBuf;

use xousimg::{Board, Result};
use xousimg_model::manifest::schema::Format;

use super::args::{board_parser, choice};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The image's name
    #[arg(long, default_value = "dev")]
    name: String,
    /// The kernel, or the bare-metal program [default: the only `no_main` binary, or the only
    /// RISC-V ELF file]
    #[arg(long, value_name = "BINARY|ELF")]
    kernel: Option<String>,
    /// The image's format [default: xous-app for an app, xous for a Xous kernel, baremetal for
    /// another program on a Xous board, riscv-linux with `--helper`, else binary]
    #[arg(long, value_parser = choice(&Format::ALL, |format| format.name()))]
    format: Option<Format>,
    /// The board that will boot the image
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// Copy xousimg-build into the project, so that the kernel's build.rs can add a boot header
    #[arg(long)]
    helper: bool,
    /// Write out the image that `cargo xtask ARGS` makes. This takes the rest of the command line
    #[arg(long, value_name = "ARGS", num_args = 1.., allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["kernel", "board", "helper"])]
    xtask: Option<Vec<String>>,
    /// The Cargo.toml of the package or workspace
    #[arg(long, value_name = "PATH")]
    manifest_path: Option<PathBuf>,
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    let Args { name, kernel, format, board, helper: with_helper, xtask, manifest_path } = args;
    let options = crate::ops::init::InitOptions {
        name,
        manifest_path,
        kernel,
        format,
        board,
        with_helper,
        xtask,
    };
    crate::ops::init::init(&options, terminal)
}
