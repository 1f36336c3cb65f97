//! `run`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::NonEmptyStringValueParser;
use xousimg::{Board, Result};

use super::args::attachments::{AttachmentFlags, LASTING_STATE, path_parser};
use super::args::emulator::{GdbFlag, TimeoutFlag};
use super::args::measures::MeasureFlags;
use super::args::serial::RealBoardFlags;
use super::args::{BuildFlags, board_parser};
use crate::emulator::live_screen;
use crate::ops::{self, RunOptions};
use crate::ui::terminal::Terminal;

const BOOT: &str = "What to boot";
const STOP: &str = "When to stop";

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The image to build and run; or finished files, a directory of them, or a bare-metal ELF file
    /// [default: the first of `default-images`, or the only image]
    #[arg(value_name = "IMAGE|FILE|DIR")]
    words: Vec<PathBuf>,
    /// More arguments for QEMU or the runner
    #[arg(last = true, value_name = "ARGS")]
    extra: Vec<OsString>,
    /// An image or directory with the device's other files, such as the loader and kernel for an app
    /// [default: the image's `system`]
    #[arg(long, value_name = "IMAGE|DIR", help_heading = BOOT)]
    system: Option<PathBuf>,
    /// The board to boot finished files on [default: detected from the files]
    #[arg(long, value_parser = board_parser(), help_heading = BOOT)]
    board: Option<Board>,
    /// Succeed once the console shows this text, and fail if the run ends first
    #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new())]
    #[arg(help_heading = STOP)]
    until: Option<String>,
    #[command(flatten, next_help_heading = STOP)]
    timeout: TimeoutFlag,
    #[command(flatten)]
    attachments: AttachmentFlags,
    /// Go on from a file that `--snapshot` wrote, instead of booting
    #[arg(long, value_name = "FILE", value_parser = path_parser(), help_heading = LASTING_STATE)]
    #[arg(conflicts_with_all = ["words", "system", "board"])]
    resume: Option<PathBuf>,
    #[command(flatten)]
    gdb: GdbFlag,
    #[command(flatten)]
    measures: MeasureFlags,
    #[command(flatten)]
    real_board: RealBoardFlags,
    #[command(flatten)]
    pub flags: BuildFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<ExitCode> {
    let options = RunOptions {
        words: args.words.clone(),
        board: args.board.clone(),
        manifest: args.flags.manifest.location(),
        build: args.flags.options()?,
        system: args.system.clone(),
        until: args.until.clone(),
        timeout: args.timeout.timeout,
        gdb: args.gdb.gdb(),
        attachments: args.attachments.attachments(args.measures.outputs())?,
        extra_args: args.extra.clone(),
        port: args.real_board.port(),
        resumed: args.resume.clone(),
    };
    if options.attachments.shows_screen {
        live_screen::check_terminal()?;
    }
    ops::run(options, terminal)
}
