//! `scenario`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use xousimg::Result;

use super::args::BuildFlags;
use super::args::attachments::path_parser;
use super::args::emulator::parse_seconds;
use super::args::measures::MeasureFlags;
use super::args::serial::RealBoardFlags;
use crate::emulator::Attachments;
use crate::ops::{self, RunOptions, ScenarioOptions};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Run only the scenarios whose names contain one of these, or the scenario at this path.
    /// It is an error if none matches
    #[arg(value_name = "FILTER")]
    filters: Vec<String>,
    /// A filter must be a whole name
    #[arg(long)]
    exact: bool,
    /// List the scenarios, and run none
    #[arg(long)]
    list: bool,
    /// Have each `expect-screen` write its file, in place of comparing the screen with it
    #[arg(long, conflicts_with = "port")]
    bless: bool,
    /// Also write the results to this file, as JUnit's XML
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    junit: Option<PathBuf>,
    /// Print the whole console of every scenario, also of those that pass
    #[arg(long)]
    show_output: bool,
    /// How many scenarios to run at once [default: one for each core]
    #[arg(long, value_name = "N")]
    test_threads: Option<NonZeroUsize>,
    /// Fail a scenario after this many seconds of the host's time
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// The directory of the scenarios [default: `scenarios`, beside the manifest]
    #[arg(long, value_name = "DIR", value_parser = path_parser())]
    dir: Option<PathBuf>,
    /// What a scenario boots if it has no `boot` line [default: the default image]
    #[arg(long, value_name = "IMAGE|FILE|DIR", conflicts_with = "port")]
    image: Vec<PathBuf>,
    /// An image or directory with the device's other files [default: a scenario's `--system` line,
    /// else the image's `system`]
    #[arg(long, value_name = "IMAGE|DIR", conflicts_with = "port")]
    system: Option<PathBuf>,
    #[command(flatten)]
    measures: MeasureFlags,
    #[command(flatten)]
    real_board: RealBoardFlags,
    #[command(flatten)]
    pub flags: BuildFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<ExitCode> {
    let run = RunOptions {
        manifest: args.flags.manifest.location(),
        build: args.flags.options()?,
        system: args.system.clone(),
        timeout: args.timeout,
        attachments: Attachments {
            blesses: args.bless,
            measures: args.measures.outputs(),
            ..Attachments::default()
        },
        port: args.real_board.port(),
        ..RunOptions::default()
    };
    let options = ScenarioOptions {
        filters: args.filters.clone(),
        is_exact: args.exact,
        lists_only: args.list,
        shows_output: args.show_output,
        dir: args.dir.clone(),
        junit: args.junit.clone(),
        threads: args.test_threads,
        default_words: args.image.clone(),
        run,
    };
    ops::scenario(&options, terminal)
}
