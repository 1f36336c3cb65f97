//! `test` and `nextest`.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Arg;
use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::PROGRAM_TARGET;

use super::args::subject::SubjectFlags;
use super::args::{CargoFlags, ManifestFlags};
use crate::build;
use crate::cargo::Harness;
use crate::ops::{self, TestOptions};
use crate::ui::terminal::Terminal;

/// The flags that we need to know. [`sort_arguments`] puts every other word in `rest`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Build this image and run the tests beside its programs, instead of on the built-in test image
    #[arg(long, value_name = "IMAGE")]
    image: Option<String>,
    #[command(flatten)]
    subject: SubjectFlags,
    /// Compile the tests, but run none
    #[arg(long, help_heading = "Cargo")]
    no_run: bool,
    /// Cargo would take a second target as one more to build for.
    #[arg(long, hide = true, value_parser = [PROGRAM_TARGET])]
    target: Option<String>,
    /// Cargo's target directory
    #[arg(long, value_name = "DIR", help_heading = "Cargo")]
    target_dir: Option<PathBuf>,
    #[command(flatten)]
    cargo: CargoFlags,
    #[command(flatten)]
    manifest: ManifestFlags,
    #[arg(last = true, hide = true)]
    rest: Vec<OsString>,
}

pub fn test(args: Args, terminal: &Terminal) -> Result<ExitCode> {
    run(Harness::Cargo, args, terminal)
}

pub fn nextest(mut args: Args, terminal: &Terminal) -> Result<ExitCode> {
    if args.subject.options().gdb.is_some() {
        let error = Diagnostic::error("gdb", "nextest would hide how to attach a debugger");
        return Err(error.help("use `cargo xousimg test --gdb NAME`").into());
    }
    let subcommand = match args.rest.first().and_then(|word| word.to_str()) {
        Some(word) if !word.starts_with('-') => args.rest.remove(0).to_string_lossy().into_owned(),
        _ => "run".to_owned(),
    };
    run(Harness::Nextest { subcommand }, args, terminal)
}

fn run(harness: Harness, args: Args, terminal: &Terminal) -> Result<ExitCode> {
    let options = TestOptions {
        harness,
        location: args.manifest.location(),
        build: build::BuildOptions {
            cargo: args.cargo.options()?,
            target_dir: args.target_dir,
            is_for_emulator: true,
            ..build::BuildOptions::default()
        },
        image: args.image,
        no_run: args.no_run,
        exec: args.subject.options(),
        args: args.rest,
    };
    ops::test(&options, terminal)
}

/// `words` follow the name of `command`. Returns the flags that it knows, a `--`,
/// and then all else in order. Clap alone would know no flag after the first that it does not.
pub fn sort_arguments(command: &clap::Command, words: Vec<OsString>) -> Vec<OsString> {
    let (mut known, mut rest) = (Vec::new(), Vec::new());
    let mut words = words.into_iter();
    while let Some(word) = words.next() {
        if word == "--" {
            rest.push(word);
            break;
        }
        match recognise(command, &word) {
            Word::Foreign => rest.push(word),
            Word::Complete => known.push(word),
            Word::BeforeValue => known.extend([word].into_iter().chain(words.next())),
        }
    }
    rest.extend(words);
    if !rest.is_empty() {
        known.push("--".into());
    }
    [known, rest].concat()
}

enum Word {
    Foreign,
    Complete,
    BeforeValue,
}

fn recognise(command: &clap::Command, word: &OsStr) -> Word {
    let takes_value = |arg: &Arg| arg.get_action().takes_values() && !arg.is_require_equals_set();
    let word = word.to_string_lossy();
    if let Some(long) = word.strip_prefix("--") {
        let name = long.split('=').next();
        return match command.get_arguments().find(|arg| arg.get_long() == name) {
            Some(arg) if takes_value(arg) && !long.contains('=') => Word::BeforeValue,
            Some(_) => Word::Complete,
            None => Word::Foreign,
        };
    }
    let Some(shorts) = word.strip_prefix('-').filter(|shorts| !shorts.is_empty()) else {
        return Word::Foreign;
    };
    for (index, short) in shorts.char_indices() {
        match command.get_arguments().find(|arg| arg.get_short() == Some(short)) {
            Some(arg) if takes_value(arg) && index + 1 == shorts.len() => return Word::BeforeValue,
            Some(arg) if takes_value(arg) => break,
            Some(_) => {}
            None => return Word::Foreign,
        }
    }
    Word::Complete
}
