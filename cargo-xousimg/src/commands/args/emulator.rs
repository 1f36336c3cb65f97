//! The flags of every command that boots something.

use std::time::Duration;

use super::measures;
use crate::emulator::gdb::Gdb;

#[derive(Debug, clap::Args)]
pub struct TimeoutFlag {
    /// Stop the run and fail after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub timeout: Option<Duration>,
}

#[derive(Debug, clap::Args)]
pub struct GdbFlag {
    /// Wait for gdb, and print the command that attaches gdb to one process or boot stage
    #[arg(long, value_name = "PROCESS", num_args = 0..=1, require_equals = true)]
    #[arg(help_heading = measures::HEADING)]
    gdb: Option<Option<String>>,
}

impl GdbFlag {
    pub fn gdb(&self) -> Option<Gdb> {
        self.gdb.clone().map(|process| Gdb { process })
    }
}

pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds above 0")
}
