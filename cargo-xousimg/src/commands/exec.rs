//! `exec`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use xousimg::Result;

use super::args::subject::SubjectFlags;
use crate::ops::{self, ExecOptions};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Run the program beside the services of the image in this directory. If that image is an
    /// app, repeat the flag with the directory of the loader and kernel
    #[arg(long, value_name = "DIR")]
    system: Vec<PathBuf>,
    #[command(flatten)]
    subject: SubjectFlags,
    /// Set by `test`: the directory in which each run leaves its measurements.
    #[arg(long, hide = true)]
    parts_dir: Option<PathBuf>,
    /// The program, and then its arguments
    #[arg(value_names = ["ELF", "ARGS"], num_args = 1.., required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<ExitCode> {
    let (system, parts_dir) = (args.system.clone(), args.parts_dir.clone());
    let options = ExecOptions { system, parts_dir, ..args.subject.options() };
    ops::exec(Path::new(&args.command[0]), &args.command[1..], &options, terminal)
}
