//! The flags that measure the software of an emulated board.

use std::path::PathBuf;

use super::attachments::path_parser;
use crate::emulator::measuring::{MemoryOutput, Outputs};

pub const HEADING: &str = "Debugging and measuring";

#[derive(Debug, clap::Args)]
pub struct MeasureFlags {
    /// Print the peak RAM, heap and stacks of each program, or write them to FILE as JSON
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true)]
    #[arg(value_parser = path_parser(), help_heading = HEADING)]
    memory: Option<Option<PathBuf>>,
    /// Write a flame graph of the instructions to this SVG file, and print the hottest functions
    #[arg(long, value_name = "FILE", value_parser = path_parser(), help_heading = HEADING)]
    flamegraph: Option<PathBuf>,
    /// Write how often each line of the workspace has run to this file, as LCOV
    #[arg(long, value_name = "FILE", value_parser = path_parser(), help_heading = HEADING)]
    coverage: Option<PathBuf>,
    /// Write the threads' turns, the interrupts and the messages to this file, for Perfetto
    #[arg(long, value_name = "FILE", value_parser = path_parser(), help_heading = HEADING)]
    trace: Option<PathBuf>,
}

impl MeasureFlags {
    pub fn outputs(&self) -> Outputs {
        Outputs {
            memory: self
                .memory
                .clone()
                .map(|it| it.map_or(MemoryOutput::Table, MemoryOutput::Json)),
            flamegraph: self.flamegraph.clone(),
            coverage: self.coverage.clone(),
            trace: self.trace.clone(),
        }
    }
}
