//! Asks Cargo, for several calls at once, whether there is anything to compile.
//!
//! A Cargo with nothing to do spends its time starting up, and several can start together. Cargos
//! with work to do would only queue for one lock and mix their messages. So the wrapper refuses to
//! compile here: a call that succeeds was fresh, and any other is made again in the usual way.
//!
//! `scripts/bench building` shows what this gains over `--jobs 1`, which turns it off.

use std::ffi::OsString;
use std::process::Output;

use xousimg::Result;

use super::{Invocation, read_message};
use crate::cargo::command::CargoRunner;
use crate::cargo::command::warnings::WarningFilter;
use crate::cargo::messages::Outcome;
use crate::cargo::rustc_wrapper;
use crate::ui::terminal::{Color, Terminal, to_stderr};

/// A call, and the variables that tell its build scripts about the image.
pub struct Query {
    pub invocation: Invocation,
    pub for_helper: Vec<(&'static str, OsString)>,
}

/// What Cargo printed for a call that was fresh.
pub struct FreshCall {
    pub invocation: Invocation,
    output: Output,
}

/// Stops at the first call with work to do, since its build scripts could change the later calls.
pub fn find_fresh(runner: &CargoRunner<'_>, queries: Vec<Query>) -> Result<Vec<FreshCall>> {
    // Cargo cannot see the terminal, and `to_stderr` takes the colours out if need be.
    let terminal = Terminal { color: Color::Always, ..*runner.terminal };
    let coloured = CargoRunner { terminal: &terminal, ..runner.clone() };
    let mut commands = Vec::new();
    for Query { invocation, for_helper } in &queries {
        // If `std` must be built first, the user sees that build.
        let std_source = invocation.std_source(runner)?;
        let mut command = invocation.command(&coloured, &std_source)?;
        command.envs(for_helper.iter().cloned()).arg("--frozen");
        rustc_wrapper::forbid_compiling(&mut command);
        commands.push(command);
    }
    let mut fresh = Vec::new();
    for (Query { invocation, .. }, output) in queries.into_iter().zip(runner.run_hidden(commands)) {
        let Some(output) = output.filter(|output| output.status.success()) else { break };
        fresh.push(FreshCall { invocation, output });
    }
    Ok(fresh)
}

impl FreshCall {
    /// Prints what the call would have, such as the warnings of the last compilation.
    pub fn replay(&self, runner: &CargoRunner<'_>) -> Result<Outcome> {
        let stderr = String::from_utf8_lossy(&self.output.stderr);
        let mut filter = WarningFilter::default();
        for line in stderr.lines().filter(|line| !line.contains("waiting for file lock")) {
            if !(runner.hides_warnings() && filter.is_warning(line.as_bytes())) {
                to_stderr(&format!("{line}\n"));
            }
        }
        let mut outcome = Outcome::default();
        for line in String::from_utf8_lossy(&self.output.stdout).lines() {
            read_message(line, &mut outcome, runner.terminal)?;
        }
        Ok(outcome)
    }
}
