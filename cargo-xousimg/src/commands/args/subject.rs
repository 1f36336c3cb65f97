//! The flags of the commands that run a program under test.

use super::emulator::{GdbFlag, TimeoutFlag};
use super::measures::MeasureFlags;
use crate::ops::{EnvFlag, ExecOptions};

#[derive(Debug, clap::Args)]
pub struct SubjectFlags {
    #[command(flatten)]
    timeout: TimeoutFlag,
    /// Give the program this environment variable. Without VALUE, it keeps its value in your shell
    #[arg(long, value_name = "NAME[=VALUE]", value_parser = parse_variable)]
    env: Vec<EnvFlag>,
    /// Give the program a device's 512 KiB of heap and 128 KiB stacks, instead of 12 MiB and 2 MiB
    #[arg(long)]
    device_limits: bool,
    /// Switch threads often, to find a race. N seeds the switches and the random numbers
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    gdb: GdbFlag,
    #[command(flatten)]
    measures: MeasureFlags,
}

impl SubjectFlags {
    /// `system` and `parts_dir` are left for the command to set.
    pub fn options(&self) -> ExecOptions {
        ExecOptions {
            system: Vec::new(),
            timeout: self.timeout.timeout,
            gdb: self.gdb.gdb(),
            env: self.env.clone(),
            seed: self.seed,
            has_device_limits: self.device_limits,
            measures: self.measures.outputs(),
            parts_dir: None,
        }
    }
}

fn parse_variable(text: &str) -> Result<EnvFlag, &'static str> {
    let (name, value) = text.split_once('=').map_or((text, None), |(name, it)| (name, Some(it)));
    if name.is_empty() {
        return Err("expected a variable's name");
    }
    Ok(EnvFlag { name: name.to_owned(), value: value.map(str::to_owned) })
}
