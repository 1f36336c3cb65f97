//! How a run ended, and what the user is told of it.

use std::process::ExitCode;
use std::time::Duration;

use xousimg::{Diagnostic, Result};

use super::backtrace::{Frame, Trace};
use crate::emulator::signals;
use crate::ui::terminal::Terminal;

const MAX_SHOWN_FRAMES: usize = 24;

/// Each `process` is a name ready for a message.
#[derive(Debug)]
pub enum Ending {
    /// The subject ended by itself.
    Exit { status: u32 },
    /// There is no subject, and nothing more can happen.
    Idle { has_unread_input: bool },
    /// There is no subject, and nobody reads the console any more.
    OutputClosed,
    /// The tool was told to stop, and should start nothing more.
    Interrupted { signal: u8 },
    /// A process other than the subject ended with a status other than 0.
    OtherExit { process: String, status: u32, has_panicked: bool },
    /// An exception ended a process or the kernel.
    Crash { cause: String, thread: Trace },
    /// With the last that the kernel printed.
    KernelPanic { text: String },
    /// The subject waits for something that will never come.
    Deadlock { process: String, threads: Vec<Trace> },
    /// `process` is the subject, or else the whole image.
    Timeout { after: Duration, process: String, threads: Vec<Trace> },
}

impl Ending {
    /// The tool's exit status, or what went wrong.
    pub fn conclude(self, terminal: &Terminal) -> Result<ExitCode> {
        let error = match self {
            Ending::Exit { status } => {
                return Ok(u8::try_from(status).map_or(ExitCode::FAILURE, ExitCode::from));
            }
            Ending::Interrupted { signal } => return Ok(signals::exit_code(signal)),
            Ending::OutputClosed => return Ok(ExitCode::SUCCESS),
            Ending::Idle { has_unread_input } => {
                let input =
                    if has_unread_input { "none reads the input" } else { "input has ended" };
                let message = format!("every process has ended or waits for good, and {input}");
                terminal.status("Stopped", message);
                return Ok(ExitCode::SUCCESS);
            }
            Ending::OtherExit { process, status, has_panicked } => {
                let verb = if has_panicked { "panicked, and exited" } else { "exited" };
                Diagnostic::error("exit", format!("{process} {verb} with status {status}"))
            }
            Ending::Crash { cause, thread } => crash(&cause, &thread),
            Ending::KernelPanic { text } => {
                let lines = text.lines().filter(|line| !line.trim().is_empty());
                lines.fold(Diagnostic::error("crash", "the kernel panicked"), Diagnostic::note)
            }
            Ending::Deadlock { process, threads } => {
                let message =
                    format!("deadlock in {process}: no thread can run, or is due to wake");
                with_threads(Diagnostic::error("deadlock", message), &threads).help(
                    "look for a lock that is never released, or a server that is not in the image",
                )
            }
            Ending::Timeout { after, process, threads } => {
                let seconds = after.as_secs_f64();
                let message = format!("{process} timed out after {seconds} s, and was stopped");
                with_threads(Diagnostic::error("timeout", message), &threads)
                    .help("raise `--timeout`, or look for a hang")
            }
        };
        Err(error.into())
    }
}

fn crash(cause: &str, thread: &Trace) -> Diagnostic {
    let mut error = Diagnostic::error("crash", format!("{} crashed: {cause}", thread.process));
    let own = &thread.frames[thread.own_frame()];
    error = error.note(format!("in {own}, on thread {}", thread.tid));
    for (index, frame) in thread.frames.iter().enumerate().take(MAX_SHOWN_FRAMES) {
        error = error.note(format!("{index:>2}: {frame}"));
    }
    if own.place.is_none() {
        error = error.help("for source lines, set `debug = true` in the Cargo profile");
    }
    error
}

fn with_threads(mut error: Diagnostic, threads: &[Trace]) -> Diagnostic {
    for thread in threads {
        let verb = if thread.is_running { "is running" } else { "waits" };
        let own = thread.own_frame();
        let mut note = format!("thread {} of {} {verb} in ", thread.tid, thread.process);
        if let Some(Frame { function, .. }) = thread.frames[..own].last() {
            note += &format!("{function}, called by ");
        }
        error = error.note(format!("{note}{}", thread.frames[own]));
    }
    error
}

/// RISC-V's `scause` and `stval` in words.
pub fn describe_exception(cause: u32, address: u32, stack_pointer: u32) -> String {
    const PAGE: u32 = 4096;
    let what = match cause {
        2 => return "it reached an illegal instruction, which is also how code aborts".to_owned(),
        3 => return "it reached a breakpoint instruction".to_owned(),
        13 | 15 if address.abs_diff(stack_pointer) < PAGE => "its stack overflowed, at",
        0 | 1 | 12 => "it may not execute address",
        4 | 6 => "it made a misaligned access to address",
        5 | 13 => "it may not read address",
        7 | 15 => "it may not write to address",
        _ => return format!("exception {cause}, with the value {address:#x}"),
    };
    format!("{what} {address:#010x}")
}
