//! `run` in another program: QEMU, or the image's `runner`.

use std::io::Read;
use std::process::{ChildStdout, Command, ExitCode, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Result};
use xousimg_model::layout::linux::Xlen;
use xousimg_session::until::{self, Until};

use super::RunOptions;
use crate::build::built_image::BuiltImage;
use crate::emulator::WAY_OUT;
use crate::emulator::gdb::Debuggee;
use crate::emulator::qemu::bios::Bios;
use crate::emulator::qemu::flat_kernel::FlatKernel;
use crate::emulator::qemu::{self, QEMU_HELP, VIRT_RAM_START};
use crate::ops::runner_args;
use crate::os::signals::{self, Signals};
use crate::os::{files, process};
use crate::ui::outlet;
use crate::ui::terminal::{Terminal, command_line, relay_to_stdout, stdout_of_child};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How long the output of a program that has ended may take to arrive.
const OUTPUT_TIMEOUT: Duration = Duration::from_secs(2);

pub fn run_runner(
    built: &BuiltImage,
    words: &[String],
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let words = runner_args::fill(built, "runner", words)?;
    let mut command = process::from_manifest(&built.image.path(""), &words);
    command.args(&options.extra_args);
    terminal.status("Running", command_line(&command));
    run_to_end(command, options, None, "install the program, or correct `runner`")
}

pub fn run_qemu(built: &BuiltImage, options: &RunOptions, terminal: &Terminal) -> Result<ExitCode> {
    let in_ram = VIRT_RAM_START.saturating_add(built.text_offset.unwrap_or(0));
    let boot = qemu::Boot {
        format: built.image.format(),
        board: &built.board,
        xlen: built.kernel.as_ref().map_or(Xlen::Rv32, |kernel| kernel.xlen),
        image: &built.files.image,
        loader: built.files.loader.as_deref(),
        address: built.load_address.unwrap_or(in_ram),
    };
    let mut command = qemu::command(&boot);
    let signals = Signals::catch()?;
    let dir = files::scratch_dir()?;
    if boot.format.uses("firmware") {
        let (xlen, address) = (boot.xlen, boot.address);
        let bios = Bios::choose(&built.image, xlen, address)?;
        FlatKernel { file: boot.image, xlen, address, bios }.start(&mut command, dir.path())?;
    }
    if let Some(gdb) = &options.gdb {
        debuggee(built, gdb.process.as_deref())?.hold_qemu(&mut command, dir.path(), terminal)?;
    }
    command.args(&built.image.table.qemu_args).args(&options.extra_args);
    terminal.status("Running", format!("{}; {WAY_OUT}", command_line(&command)));
    run_to_end(command, options, Some(&signals), QEMU_HELP)
}

/// The process `name`, or else the kernel.
fn debuggee<'a>(built: &'a BuiltImage, name: Option<&str>) -> Result<Debuggee<'a>> {
    let Some(name) = name else {
        let elf = built.kernel.as_ref().map(|kernel| kernel.path.as_path());
        return Ok(Debuggee { name: "kernel", elf, pid: None });
    };
    let mut choices = Vec::new();
    for process in &built.processes {
        choices.push(Debuggee {
            name: &process.name,
            elf: Some(&process.elf),
            pid: Some(process.pid),
        });
    }
    let index = Debuggee::position(&choices, name)?;
    Ok(choices.swap_remove(index))
}

/// `help` is for a program that cannot be started.
fn run_to_end(
    mut command: Command,
    options: &RunOptions,
    signals: Option<&Signals>,
    help: &str,
) -> Result<ExitCode> {
    let program = command.get_program().display().to_string();
    let failed = |error: std::io::Error| {
        Diagnostic::error("runner", format!("cannot run `{program}`: {error}")).help(help)
    };
    command.stdout(if options.until.is_some() { Stdio::piped() } else { stdout_of_child() });
    let mut running = command.spawn().map_err(failed)?;
    let watch = options.until.as_deref().zip(running.stdout.take());
    let watch = watch.map(|(text, output)| (text, watch_for(text, output)));
    let timeout = options.timeout.filter(|_| options.gdb.is_none()).unwrap_or(Duration::MAX);
    outlet::limit_waits(Some(timeout));
    let start = Instant::now();
    while start.elapsed() < timeout {
        let status = process::wait_for(&mut running, POLL_INTERVAL).map_err(failed)?;
        let wait = if status.is_some() { OUTPUT_TIMEOUT } else { Duration::ZERO };
        let is_shown = watch.as_ref().is_some_and(|(_, seen)| seen.recv_timeout(wait).is_ok());
        let signal = signals.and_then(Signals::caught);
        if let Some(code) = signal.map(signals::exit_code).or(is_shown.then_some(ExitCode::SUCCESS))
        {
            if status.is_none() {
                process::stop(&mut running).map_err(failed)?;
            }
            return Ok(code);
        }
        match (status, &watch) {
            (Some(status), Some((text, _))) => {
                let how = format!("`{program}` has ended ({status})");
                return Err(until::never_shown(text, &how).into());
            }
            (Some(status), None) => return Ok(process::exit_code(status)),
            (None, _) => {}
        }
    }
    process::stop(&mut running).map_err(failed)?;
    let seconds = timeout.as_secs_f64();
    let message = format!("`{program}` timed out after {seconds} s, and was stopped");
    let error = Diagnostic::error("timeout", message).help("raise `--timeout`, or look for a hang");
    Err(match watch {
        Some((text, _)) => until::lead_with(text, error).into(),
        None => error.into(),
    })
}

/// Copies `output` to stdout. The receiver gets a message once `output` has shown `text`.
fn watch_for(text: &str, mut output: ChildStdout) -> Receiver<()> {
    let (sender, seen) = mpsc::sync_channel(1);
    let mut until = Until::new(text);
    std::thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(len @ 1..) = output.read(&mut buffer) {
            drop(relay_to_stdout(&buffer[..len]));
            if until.is_completed_by(&buffer[..len]) {
                sender.try_send(()).ok();
            }
        }
    });
    seen
}
