//! `board-report`.

use std::path::PathBuf;
use std::time::Duration;

use xousimg::Result;

use super::args::emulator::parse_seconds;
use super::args::serial::SerialPortFlags;
use crate::ops::{self, BoardReportOptions};
use crate::ui::terminal::Terminal;

const PORT_HELP: &str = "Use this serial port, and no drive unless you give `--to` \
                         [default: the only Dabao or Baosec on USB]";

#[derive(Debug, clap::Args)]
#[command(mut_arg("port", |arg| arg.help(PORT_HELP)))]
pub struct Args {
    /// Also flash these signed files, such as the board's own release. As `flash` does, it asks
    /// before any step that cannot be undone
    #[arg(long, value_name = "FILE|DIR", num_args = 1..)]
    flash: Vec<PathBuf>,
    /// The board's drive [default: find it]
    #[arg(long, value_name = "DIR")]
    to: Option<PathBuf>,
    #[command(flatten)]
    port_flags: SerialPortFlags,
    /// How long to wait for Xous to start and answer
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "60")]
    timeout: Duration,
    /// The file to write
    #[arg(short, long, value_name = "FILE", default_value = "board-report.md")]
    output: PathBuf,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let options = BoardReportOptions {
        files: args.flash.clone(),
        to: args.to.clone(),
        port: args.port_flags.options(),
        timeout: args.timeout,
        output: args.output.clone(),
    };
    ops::board_report(&options, terminal)
}
