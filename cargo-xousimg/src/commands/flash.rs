//! `flash`.

use std::path::PathBuf;
use std::process::ExitCode;

use xousimg::{Board, Diagnostic, Result};

use super::args::serial::SerialFlags;
use super::args::{BuildFlags, board_parser};
use crate::ops::{self, Destination, FlashFilesOptions, FlashOptions};
use crate::ui::terminal::Terminal;

const PORT_HELP: &str = "Write over this serial port, and not to the drive. With `--to`, it is only \
                         the port to monitor";

#[derive(Debug, clap::Args)]
#[command(mut_arg("port", |arg| arg.help(PORT_HELP)))]
#[command(mut_arg("until", |arg| arg.requires("monitor")))]
#[command(mut_arg("timeout", |arg| arg.requires("monitor")))]
pub struct Args {
    /// The image to build and flash; or for a Baochip, signed files, a directory of them, or a
    /// bare-metal ELF file
    /// [default: the first of `default-images`, or the only image]
    #[arg(value_name = "IMAGE|FILE|DIR")]
    words: Vec<PathBuf>,
    /// Copy the UF2 files here [default: run the image's `flasher`, or find the device's drive]
    #[arg(long, value_name = "DIR")]
    to: Option<PathBuf>,
    /// After writing, start the device and show its console
    #[arg(short = 'M', long)]
    monitor: bool,
    #[command(flatten)]
    serial: SerialFlags,
    /// Do not ask, even if the files will erase the device's secrets, replace boot1 or not boot
    #[arg(short, long)]
    yes: bool,
    /// The board that must boot the files [default: detected from the files]
    #[arg(long, value_parser = board_parser(), help_heading = "For finished files")]
    board: Option<Board>,
    /// A public key that must have signed the files, as for `verify`. May be repeated. With an
    /// ELF file, the private key to sign it with, or `dev`
    #[arg(long, value_name = "KEY", help_heading = "For finished files")]
    key: Vec<String>,
    #[command(flatten)]
    pub flags: BuildFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<ExitCode> {
    let destination = Destination {
        to: args.to.clone(),
        port: args.serial.port(),
        monitor: args.monitor.then(|| args.serial.monitor()),
        yes: args.yes,
    };
    if destination.to.is_some() && destination.port.name.is_some() && !args.monitor {
        let error =
            Diagnostic::error("flash", "`--to` and `--port` are two ways to write the files");
        return Err(error
            .help("give only one of them, or add `--monitor` to use the port only for the console")
            .into());
    }
    let build = args.flags.options()?;
    let word = args.words.first().map(PathBuf::as_path);
    let Some(project) = args.flags.project_unless_files(&args.words, "flash")? else {
        let options =
            FlashFilesOptions { board: args.board.clone(), keys: args.key.clone(), destination };
        return ops::flash_files(&args.words, &options, terminal);
    };
    if args.board.is_some() || !args.key.is_empty() {
        let message = "`--board` and `--key` are for finished files, not for an image";
        let help = "set `board` and `sign.key` in the image's table";
        return Err(Diagnostic::error("flash", message).help(help).into());
    }
    let image = project.select_one(word.and_then(|name| name.to_str()))?;
    ops::flash(&project, image, &FlashOptions { build, destination }, terminal)
}
