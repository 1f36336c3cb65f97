//! The command line: the list of commands, and the flags that all of them take. Each command has a
//! module with its own flags, and `args` has those that several share.

mod args;
mod board_report;
mod build;
mod check;
mod clean;
mod compat;
mod diff;
mod doctor;
mod exec;
mod explain;
mod extract;
mod flash;
mod help;
mod init;
mod inspect;
mod keygen;
mod monitor;
mod new;
mod run;
mod scenario;
mod schema;
mod sign;
mod size;
mod test;
mod update;
mod verify;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{ArgAction, ColorChoice, CommandFactory, FromArgMatches, Parser, Subcommand};
use clap_complete::Shell;
use xousimg::{Diagnostic, Result};

use self::args::attachments::join_ports;
use crate::ui::message_format::MessageFormat;
use crate::ui::terminal::{Color, Terminal, to_stderr, to_stdout};

/// Builds, runs and flashes boot images for Xous, RISC-V Linux and xrlinux
#[derive(Debug, Parser)]
#[command(name = "cargo-xousimg", bin_name = "cargo xousimg", version, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print only warnings and errors
    #[arg(short, long, global = true, conflicts_with = "verbose", help_heading = "Output")]
    pub quiet: bool,
    /// Say more, including each command that is run. Cargo gets this flag too
    #[arg(short, long, global = true, action = ArgAction::Count, help_heading = "Output")]
    pub verbose: u8,
    /// When to use colour
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        env = "CARGO_TERM_COLOR",
        default_value = "auto",
        hide_env_values = true,
        help_heading = "Output"
    )]
    pub color: ColorChoice,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Create a project from a template
    New(new::Args),
    /// Add an image to a project that you already have
    Init(init::Args),
    /// Compile, pack, sign and verify images
    Build(build::Args),
    /// Run `cargo check` on each program, with its own target and features
    Check(check::Args),
    /// Run `cargo clippy` on each program, with its own target and features
    Clippy(check::ClippyArgs),
    /// Run `cargo doc` on each program, with its own target and features
    Doc(check::DocArgs),
    /// Move the locked commits of the manifest's sources
    Update(update::Args),
    /// Build an image and boot it in an emulator, or boot finished files
    Run(Box<run::Args>),
    /// Build an image and write it to a device, or write finished files
    Flash(Box<flash::Args>),
    /// Show a real board's console, and where a crash happened
    Monitor(monitor::Args),
    /// Try this tool on a real Baochip board, and write the results to a file
    BoardReport(board_report::Args),
    /// Run one program on the real Xous kernel
    Exec(exec::Args),
    /// Run `cargo test` on the real Xous kernel
    #[command(override_usage = "cargo xousimg test [OPTIONS] [CARGO TEST ARGS] [-- LIBTEST ARGS]")]
    Test(test::Args),
    /// Run `cargo nextest` on the real Xous kernel, with a boot for each test
    #[command(override_usage = "cargo xousimg nextest [run|list] [OPTIONS] [NEXTEST ARGS]")]
    #[command(mut_arg("gdb", |arg| arg.hide(true)))]
    #[command(mut_arg("jobs", |arg| arg.help("How many tests to run at once")))]
    Nextest(test::Args),
    /// Build the image, and run each script in `scenarios/` as a test
    Scenario(Box<scenario::Args>),
    /// Show what takes an image's flash and RAM
    Size(size::Args),
    /// Show what is in an image
    Inspect(inspect::Args),
    /// Check that a device would accept and load an image
    Verify(verify::Args),
    /// Show what grew or changed between two images
    Diff(diff::Args),
    /// Write each program of an image to an ELF file
    Extract(extract::Args),
    /// Sign a file that is already built
    Sign(sign::Args),
    /// Make a private key for signing, and print its public key
    Keygen(keygen::Args),
    /// Check that the toolchains that you need are installed
    Doctor(doctor::Args),
    /// Explain the code of an error or warning
    Explain(explain::Args),
    /// Empty this tool's cache
    Clean,
    /// Stand in for the programs of xous-tools
    #[command(subcommand)]
    Compat(compat::Tool),
    /// Print a completion script for a shell
    Completions {
        /// The shell to complete in
        shell: Shell,
    },
    /// Print a JSON Schema of the manifest, for editors
    Schema,
}

impl Cli {
    /// `args` start with the program's name.
    pub fn read(mut args: Vec<OsString>) -> std::result::Result<Cli, clap::Error> {
        let is_command = |&index: &usize| {
            !args[index].as_encoded_bytes().starts_with(b"-") && args[index - 1] != "--color"
        };
        let mut cli = help::add_to(Cli::command());
        if let Some(index) = (1..args.len()).find(is_command) {
            let words = args.split_off(index + 1);
            args.extend(match args[index].to_str() {
                Some(name @ ("test" | "nextest")) => {
                    cli.build();
                    let definition = cli.find_subcommand(name).expect("both are commands");
                    test::sort_arguments(definition, words)
                }
                Some("run") => join_ports(words),
                _ => words,
            });
        }
        let read = Cli::from_arg_matches(&cli.try_get_matches_from(args)?)?;
        if read.message_format().is_none() {
            let message =
                "`--message-format` cannot combine `human` or `short` with another format\n";
            return Err(clap::Error::raw(ErrorKind::ArgumentConflict, message));
        }
        Ok(read)
    }

    pub fn terminal(&self) -> Terminal {
        let color = match self.color {
            ColorChoice::Auto => Color::Auto,
            ColorChoice::Always => Color::Always,
            ColorChoice::Never => Color::Never,
        };
        let format = self.message_format().unwrap_or(MessageFormat::Human);
        Terminal { quiet: self.quiet, hides_warnings: false, verbose: self.verbose, color, format }
    }

    /// `None` if the flags contradict each other.
    fn message_format(&self) -> Option<MessageFormat> {
        let flags = match &self.command {
            Command::Inspect(inspect::Args { json: true, .. })
            | Command::Diff(diff::Args { json: true, .. })
            | Command::Size(size::Args { json: true, .. }) => {
                return Some(MessageFormat::JsonDocument);
            }
            Command::Build(args) => &args.flags,
            Command::Flash(args) => &args.flags,
            Command::Check(args) => &args.flags,
            Command::Clippy(args) => &args.common.flags,
            Command::Doc(args) => &args.common.flags,
            Command::Run(args) => &args.flags,
            Command::Scenario(args) => &args.flags,
            Command::Size(args) => &args.flags,
            _ => return Some(MessageFormat::Human),
        };
        MessageFormat::of_words(&flags.message_format)
    }
}

/// Prints clap's `error`, and prints it as JSON too if `args` ask for JSON.
pub fn report_wrong_usage(error: &clap::Error, args: &[OsString]) {
    to_stderr(&error.render().ansi().to_string());
    let own = args.iter().take_while(|word| *word != "--");
    let line: String = own.map(|word| format!("{} ", word.display())).collect();
    let line = line.replace(" --message-format=", " --message-format ");
    let format = if line.contains(" --message-format json") {
        MessageFormat::of_words(&["json".to_owned()])
    } else {
        line.contains(" --json ").then_some(MessageFormat::JsonDocument)
    };
    let Some(format) = format else { return };
    let terminal =
        Terminal { quiet: false, hides_warnings: false, verbose: 0, color: Color::Auto, format };
    let text = error.render().to_string();
    let message = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    terminal.report_as_json_only(Diagnostic::error("usage", message.trim()));
}

impl Command {
    pub fn run(self, terminal: &Terminal) -> Result<ExitCode> {
        match self {
            Command::New(args) => new::run(&args, terminal)?,
            Command::Init(args) => init::run(args, terminal)?,
            Command::Build(args) => build::run(&args, terminal)?,
            Command::Check(args) => check::check(&args, terminal)?,
            Command::Clippy(args) => check::clippy(args, terminal)?,
            Command::Doc(args) => check::doc(&args, terminal)?,
            Command::Update(args) => update::run(&args, terminal)?,
            Command::Run(args) => return run::run(&args, terminal),
            Command::Scenario(args) => return scenario::run(&args, terminal),
            Command::Flash(args) => return flash::run(&args, terminal),
            Command::Monitor(args) => return monitor::run(&args, terminal),
            Command::BoardReport(args) => board_report::run(&args, terminal)?,
            Command::Exec(args) => return exec::run(&args, terminal),
            Command::Test(args) => return test::test(args, terminal),
            Command::Nextest(args) => return test::nextest(args, terminal),
            Command::Inspect(args) => inspect::run(&args)?,
            Command::Verify(args) => verify::run(&args, terminal)?,
            Command::Diff(args) => diff::run(&args)?,
            Command::Extract(args) => extract::run(&args, terminal)?,
            Command::Size(args) => size::run(&args, terminal)?,
            Command::Sign(args) => sign::run(&args, terminal)?,
            Command::Keygen(args) => keygen::run(&args, terminal)?,
            Command::Doctor(args) => doctor::run(&args, terminal)?,
            Command::Explain(args) => explain::run(&args)?,
            Command::Clean => clean::run(terminal)?,
            Command::Compat(tool) => compat::run(&tool, terminal)?,
            Command::Completions { shell } => completions(shell)?,
            Command::Schema => schema::run()?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// The script completes `cargo-xousimg`; one for `cargo` would replace Cargo's own.
fn completions(shell: Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "cargo-xousimg", &mut script);
    to_stdout(&String::from_utf8_lossy(&script))
}
