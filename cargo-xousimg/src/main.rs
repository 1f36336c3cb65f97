//! `cargo xousimg`: drives Cargo, reads and writes files, and talks to people.

mod answers;
mod cargo;
mod changes;
mod cli;
mod commands;
mod files;
mod image_file;
mod keys;
mod pipeline;
mod project;
mod render;
mod report;
mod terminal;
mod toolchain;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::{Cli, Command};
use crate::terminal::Terminal;

const USAGE_ERROR: u8 = 2;

fn main() -> ExitCode {
    let mut args: Vec<_> = std::env::args_os().collect();
    // Cargo passes the subcommand's name; a direct call may leave it out.
    if args.get(1).is_some_and(|arg| arg == "xousimg") {
        args.remove(1);
    } else if let Some(status) =
        cargo::remap::run_as_rustc_wrapper(args.get(1..).unwrap_or_default())
    {
        return status;
    }
    let cli = match Cli::try_parse_from(args) {
        Ok(cli) => cli,
        Err(error) if error.use_stderr() => {
            terminal::to_stderr(&error.render().ansi().to_string());
            return ExitCode::from(USAGE_ERROR);
        }
        Err(help) => help.exit(),
    };
    let terminal = Terminal::new(&cli);
    dispatch(cli.command, &terminal).unwrap_or_else(|problems| {
        terminal.report(&problems);
        ExitCode::FAILURE
    })
}

fn dispatch(command: Command, terminal: &Terminal) -> xousimg::Result<ExitCode> {
    match command {
        Command::Run(args) => return commands::run::run(&args, terminal),
        Command::New(args) => commands::new::run(&args, terminal),
        Command::Build(args) => commands::build::run(&args, terminal),
        Command::Inspect(args) => commands::inspect::run(&args),
        Command::Verify(args) => commands::verify::run(&args, terminal),
        Command::Diff(args) => commands::diff::run(&args),
        Command::Extract(args) => commands::extract::run(&args, terminal),
        Command::Sign(args) => commands::sign::run(&args, terminal),
        Command::Doctor(args) => commands::doctor::run(&args, terminal),
        Command::Compat(program) => commands::compat::run(&program, terminal),
        Command::Completions { shell } => commands::describe::completions(shell),
        Command::Schema => commands::describe::schema(),
    }
    .map(|()| ExitCode::SUCCESS)
}
