//! `cargo xousimg`: drives Cargo, reads and writes files, and talks to people.

mod analysis;
mod artifacts;
mod build;
mod cache;
mod cargo;
mod commands;
mod device;
mod emulator;
mod ops;
mod os;
mod project;
mod render;
mod signing;
mod toolchain;
mod ui;

use std::process::ExitCode;

use crate::commands::Cli;

const USAGE_ERROR: u8 = 2;

fn main() -> ExitCode {
    let mut args: Vec<_> = std::env::args_os().collect();
    let stand_in = project::xtask::stand_in::run_if_called_by_xtask(&args);
    if let Some(status) = stand_in.or_else(|| cargo::rustc_wrapper::run_if_called_as_rustc(&args)) {
        return status;
    }
    // Cargo passes the subcommand's name; a direct call may leave it out.
    if args.get(1).is_some_and(|arg| arg == "xousimg") {
        args.remove(1);
    }
    let cli = match Cli::read(args.clone()) {
        Ok(cli) => cli,
        Err(error) if error.use_stderr() => {
            commands::report_wrong_usage(&error, &args);
            return ExitCode::from(USAGE_ERROR);
        }
        Err(help) => help.exit(),
    };
    let terminal = cli.terminal();
    terminal.apply();
    match cli.command.run(&terminal) {
        Ok(status) => status,
        Err(problems) => {
            terminal.report_failure(&problems);
            os::signals::failure_code()
        }
    }
}
