//! `monitor`.

use std::path::PathBuf;
use std::process::ExitCode;

use xousimg::Result;

use super::args::image::ImageFlags;
use super::args::serial::SerialFlags;
use crate::artifacts::device;
use crate::device::serial::Port;
use crate::ops::{self, BoardPrograms};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The image that the board runs, or its output directory. Its ELF files give the function and
    /// line of a crash [default: the default image, if it has been built]
    #[arg(value_name = "IMAGE|DIR")]
    image: Option<PathBuf>,
    /// For an app, the image or directory that has the board's kernel
    /// [default: the image's `system`]
    #[arg(long, value_name = "IMAGE|DIR")]
    system: Option<PathBuf>,
    #[command(flatten)]
    serial: SerialFlags,
    #[command(flatten)]
    images: ImageFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<ExitCode> {
    let programs = match programs(args) {
        Ok(programs) => programs,
        // A console is of use with no project too.
        Err(_) if args.image.is_none() && args.system.is_none() => BoardPrograms::default(),
        Err(problems) => return Err(problems),
    };
    let port = Port::open(&args.serial.port())?;
    if !programs.has_elf_files() {
        let note = "a crash will show only addresses; to see functions and lines, name an image that you have built";
        terminal.status("Note", note);
    }
    ops::monitor(port, programs, &args.serial.monitor(), terminal)
}

fn programs(args: &Args) -> Result<BoardPrograms> {
    let (locator, image) = (args.images.locator(), args.image.as_deref());
    let found = locator.file_or_dir(image)?;
    let (dialect, system) =
        (found.dialect(None), locator.system_dir(image, args.system.as_deref())?);
    let own = device::choose(&device::read(&[found.path])?, dialect)?;
    Ok(BoardPrograms::of(&device::complete(own, system.as_deref(), None)?))
}
