//! `run`.

use std::ffi::OsString;
use std::process::{Command, ExitCode};
use std::time::Duration;

use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::Image;
use xousimg_model::text::quoted_list;

use super::flags::BuildFlags;
use crate::child::{self, exit_code, stop, wait_for};
use crate::emulator::{self, QEMU_HELP};
use crate::pipeline::Finished;
use crate::project::Project;
use crate::terminal::{Terminal, command_line};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The image to run [default: the first of `default-images`, or the only image]
    image: Option<String>,
    /// Stop it, and fail, after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// More arguments for QEMU or the runner
    #[arg(last = true, value_name = "ARGS")]
    extra: Vec<OsString>,
    #[command(flatten)]
    pub flags: BuildFlags,
}

fn parse_seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds above 0")
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<ExitCode> {
    let project = Project::find(&args.flags.manifest.location())?;
    let image = match &args.image {
        Some(name) => project.manifest.image(name)?,
        None => project.manifest.defaults()?[0],
    };
    let options = args.flags.options()?;
    crate::pipeline::adjusted(&project, image, &options, &mut Vec::new())?;
    if image.table.runner.is_none() {
        emulator::check_supported(image)?;
    }
    let finished = crate::pipeline::images(&project, &[image], &options, terminal)?.remove(0);
    let (mut command, help) = match &image.table.runner {
        Some(words) => (runner(words, &finished)?, "install it, or correct `runner`"),
        None => (emulator::command(&finished, terminal), QEMU_HELP),
    };
    command.args(&args.extra);
    terminal.status("Running", command_line(&command));
    let program = command.get_program().display().to_string();
    let failed = |error: std::io::Error| {
        Diagnostic::error("runner", format!("cannot run `{program}`: {error}")).help(help)
    };
    let mut child = command.spawn().map_err(failed)?;
    let Some(timeout) = args.timeout else { return Ok(exit_code(child.wait().map_err(failed)?)) };
    if let Some(status) = wait_for(&mut child, timeout).map_err(failed)? {
        return Ok(exit_code(status));
    }
    stop(&mut child).map_err(failed)?;
    Err(Diagnostic::error(
        "timeout",
        format!("`{program}` timed out after {} s, and was stopped", timeout.as_secs_f64()),
    )
    .help("raise `--timeout`, or look for a hang")
    .into())
}

/// The image's `runner`, started in the manifest's directory.
fn runner(words: &[String], finished: &Finished) -> Result<Command> {
    let file = |name: &str| {
        finished.files.iter().any(|file| file == name).then(|| finished.dir.join(name))
    };
    let values = [
        ("{image}", file(&finished.files[0])),
        ("{loader}", file("loader.bin")),
        ("{swap}", file("swap.img")),
        ("{kernel-elf}", finished.kernel.as_ref().map(|kernel| kernel.0.clone())),
    ];
    // One pass, so that a path which itself holds a placeholder stays as it is.
    let fill = |(index, word): (usize, &String)| -> Result<OsString> {
        let (mut filled, mut rest) = (OsString::new(), word.as_str());
        while let Some((at, (name, value))) = values
            .iter()
            .filter_map(|value| Some((rest.find(value.0)?, value)))
            .min_by_key(|found| found.0)
        {
            let available = values.iter().filter(|value| value.1.is_some()).map(|value| value.0);
            filled.push(&rest[..at]);
            filled.push(value.as_ref().ok_or_else(|| {
                missing_value(&finished.image, index, name, &quoted_list(available))
            })?);
            rest = &rest[at + name.len()..];
        }
        filled.push(rest);
        Ok(filled)
    };
    let words: Vec<OsString> = words.iter().enumerate().map(fill).collect::<Result<_>>()?;
    Ok(child::from_manifest(&finished.image.path(""), &words))
}

fn missing_value(image: &Image, index: usize, name: &str, available: &str) -> Diagnostic {
    let message = format!("image `{}` has no file for `{name}`", image.name);
    image.error("runner", &format!("runner.{index}"), message).help(format!("it has {available}"))
}
