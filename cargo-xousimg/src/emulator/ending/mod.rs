//! How a run ended, and what the user is told of it.

mod boot_failure;
mod early_exit;
mod waits;

use std::process::ExitCode;
use std::time::Duration;

use xousimg::{Diagnostic, Result};
use xousimg_emulator::{Cause, Exception, Thread};
use xousimg_model::units::human_size;
use xousimg_session::until;

use self::boot_failure::quote;
pub use self::boot_failure::{BootFailure, Halt};
pub use self::early_exit::EarlyExit;
pub use self::waits::{ServerWait, Wait, describe_device};
use super::backtrace::{STACK_POINTER, Trace};
use super::thread_notes::{with_backtrace, with_threads};
use crate::os::signals;
use crate::ui::terminal::Terminal;

/// Each `process` is a name ready for a message.
#[derive(Debug)]
pub enum Ending {
    /// The subject ended by itself.
    Exit {
        status: u32,
    },
    /// The subject is a test binary, and has ended before its summary.
    EarlyExit(EarlyExit),
    /// The console has shown the text of `--until`, and the steps of `--press` are done.
    Done,
    /// The run has ended before that.
    Short {
        goal: Goal,
        ending: Box<Ending>,
    },
    /// In a trial, all that there is has started.
    Booted {
        stages: Vec<&'static str>,
        programs: usize,
        waits: Vec<Wait>,
        doubts: Vec<Ending>,
        copies_log_to_usb: bool,
    },
    /// There is no subject, and nothing more can happen.
    Idle {
        has_unread_input: bool,
    },
    /// The same, for code that has no kernel.
    Stopped {
        thread: Trace,
    },
    /// There is no subject, and nobody reads the console any more.
    OutputClosed,
    /// The tool was told to stop, or nobody reads the subject, and it should start nothing more.
    Interrupted {
        signal: u8,
    },
    BootFailed(BootFailure),
    /// The kernel runs, and these programs do not. `words` are the loader's.
    NeverStarted {
        programs: Vec<String>,
        thread: Trace,
        words: Vec<String>,
    },
    /// A process other than the subject ended with a status other than 0.
    OtherExit {
        pid: u32,
        process: String,
        status: u32,
        has_panicked: bool,
        words: Vec<String>,
    },
    /// An exception ended a process, the kernel or boot code.
    Crash {
        cause: String,
        thread: Trace,
        /// Of the same process.
        others: Vec<Trace>,
    },
    /// With the last that the kernel printed.
    KernelPanic {
        text: String,
    },
    /// The kernel or a program jumps to itself, and nothing can interrupt it.
    Stuck {
        thread: Trace,
    },
    Waiting(Wait),
    /// A program has failed, perhaps only because `device` is absent.
    AfterUsing {
        device: String,
        failure: Box<Ending>,
    },
    RestartedWithoutLoader,
    /// The subject would start again from its beginning.
    RestartedUnderTest,
    /// The kernel has not given the subject room for its arguments.
    Unprepared,
    /// The subject waits for something that will never come.
    Deadlock {
        process: String,
        threads: Vec<Trace>,
    },
    /// A program waits for a server that nothing will start.
    MissingServer(ServerWait),
    /// The kernel has panicked for lack of RAM. `threads` are those of the process with the most.
    OutOfRam {
        board_len: u64,
        process: String,
        process_len: u64,
        threads: Vec<Trace>,
    },
    /// `process` is the subject, or else the whole image.
    Timeout {
        after: Duration,
        has_subject: bool,
        process: String,
        threads: Vec<Trace>,
        waits: Vec<Wait>,
    },
}

/// What a run was to last until.
#[derive(Debug)]
pub enum Goal {
    /// The console shows this.
    Text(String),
    /// This step is done. It is named ready for a message.
    Step(String),
}

impl Ending {
    /// `traces` are that of `thread`, and then those of the other threads of its process.
    pub fn crash(exception: Exception, thread: &Thread, mut traces: Vec<Trace>) -> Ending {
        let cause = describe_exception(exception, thread.registers[STACK_POINTER]);
        Ending::Crash { cause, thread: traces.remove(0), others: traces }
    }

    /// This ending, for a run that has not reached `goal`.
    pub fn short_of(self, goal: Goal) -> Ending {
        match self {
            Ending::Interrupted { .. } => self,
            _ => Ending::Short { goal, ending: Box::new(self) },
        }
    }

    /// The tool's exit status, or what went wrong.
    pub fn conclude(self, terminal: &Terminal) -> Result<ExitCode> {
        if let Some(error) = self.error() {
            return Err(error.into());
        }
        if let Some(how) = self.how_it_stopped() {
            terminal.status("Stopped", how);
        }
        if let Ending::EarlyExit(exit) = &self {
            terminal.report(&exit.warning().into());
        }
        Ok(match self {
            Ending::Exit { status } | Ending::EarlyExit(EarlyExit { status, .. }) => {
                u8::try_from(status).map_or(ExitCode::FAILURE, ExitCode::from)
            }
            Ending::Interrupted { signal } => signals::exit_code(signal),
            _ => ExitCode::SUCCESS,
        })
    }

    pub fn is_failure(&self) -> bool {
        match self {
            Ending::Exit { status } | Ending::EarlyExit(EarlyExit { status, .. })
                if *status != 0 =>
            {
                true
            }
            _ => self.error().is_some(),
        }
    }

    fn how_it_stopped(&self) -> Option<String> {
        match self {
            Ending::Idle { has_unread_input } => {
                let input = if *has_unread_input {
                    "no process reads the input"
                } else {
                    "input has ended"
                };
                Some(format!("every process has ended or is blocked forever, and {input}"))
            }
            Ending::Stopped { thread } => {
                Some(format!("{} has come to a stop in {}", thread.process, thread.own()))
            }
            _ => None,
        }
    }

    /// `None` unless something went wrong.
    pub fn error(&self) -> Option<Diagnostic> {
        Some(match self {
            Ending::Exit { .. }
            | Ending::Done
            | Ending::Booted { .. }
            | Ending::Idle { .. }
            | Ending::Stopped { .. }
            | Ending::OutputClosed
            | Ending::Interrupted { .. } => return None,
            Ending::EarlyExit(exit) => exit.hidden_failure()?,
            Ending::Short { goal, ending } => {
                let how = ending.how_it_stopped();
                let how =
                    how.as_deref().unwrap_or("the output was closed by the program that read it");
                match (ending.error(), goal) {
                    (Some(error), Goal::Text(text)) => {
                        error.note(format!("the console never showed `{text}`"))
                    }
                    (Some(error), Goal::Step(step)) => {
                        error.note(format!("the run never got past {step}"))
                    }
                    (None, Goal::Text(text)) => until::never_shown(text, how),
                    (None, Goal::Step(step)) => Diagnostic::error(
                        "keys",
                        format!("the run ended at {step}"),
                    )
                    .note(how)
                    .help(
                        "compare the steps with the output; `until` sees only what is printed \
                             after the last key",
                    ),
                }
            }
            Ending::BootFailed(failure) => failure.error(),
            Ending::NeverStarted { programs, thread, words } => {
                let message = format!("the kernel never started {}", programs.join(", "));
                let error = Diagnostic::error("never-started", message).note(format!(
                    "{} is currently in {}",
                    thread.process,
                    thread.own()
                ));
                quote(error, "the loader", words).help(
                    "run `cargo xousimg verify` on the files: the loader may have skipped a file, \
                     or the loader and the kernel may be incompatible",
                )
            }
            Ending::OtherExit { process, status, has_panicked, words, .. } => {
                let verb = if *has_panicked { "panicked, and exited" } else { "exited" };
                let message = format!("{process} {verb} with status {status}");
                quote(Diagnostic::error("exit", message), "it", words)
            }
            Ending::Crash { cause, thread, others } => {
                let message = format!("{} crashed: {cause}", thread.process);
                with_threads(with_backtrace(Diagnostic::error("crash", message), thread), others)
            }
            Ending::KernelPanic { text } => {
                let lines = text.lines().filter(|line| !line.trim().is_empty());
                lines.fold(Diagnostic::error("crash", "the kernel panicked"), Diagnostic::note)
            }
            Ending::Stuck { thread } => {
                let verb = if thread.is_panicking() {
                    "panicked"
                } else {
                    "is stuck in a jump to the same instruction"
                };
                let message = format!("{} {verb}, and nothing else can run", thread.process);
                with_backtrace(Diagnostic::error("hang", message), thread)
            }
            Ending::Waiting(wait) => wait.error(),
            Ending::AfterUsing { device, failure } => failure.error()?.note(format!(
                "before this failure, the program used the peripheral `{device}`, which is not \
                 emulated"
            )),
            Ending::RestartedWithoutLoader => Diagnostic::error(
                "boot",
                "the board restarted, and there is no loader to boot it again",
            )
            .help("give the image a `loader`, or name the loader's directory with `--system`"),
            Ending::RestartedUnderTest => {
                Diagnostic::error("boot", "the board restarted before the program had ended").help(
                    "to run a program that restarts the board, put it in an image and use `cargo \
                     xousimg run`",
                )
            }
            Ending::Unprepared => Diagnostic::error(
                "system",
                "the kernel did not allocate memory for the program's arguments",
            )
            .help("use an image with the kernel of xous-core, or the built-in test image"),
            Ending::Deadlock { process, threads } => {
                let message = format!(
                    "deadlock in {process}: all of its threads are blocked, and none is waiting \
                     for a timeout"
                );
                with_threads(Diagnostic::error("deadlock", message), threads).help(
                    "look for a lock that is never released, or a thread that ended before it woke \
                     the others",
                )
            }
            Ending::MissingServer(wait) => wait.error(),
            Ending::OutOfRam { board_len, process, process_len, threads } => {
                let (all, most) = (human_size(*board_len), human_size(*process_len));
                let message =
                    format!("the board's {all} of RAM ran out, and {process} uses {most}");
                let error = Diagnostic::error("out-of-ram", message).note(
                    "each page of heap or stack takes RAM when it is first used; the kernel panics \
                     when no RAM is left",
                );
                with_threads(error, threads).help("use less heap, or fewer and shallower stacks")
            }
            Ending::Timeout { after, has_subject, process, threads, waits } => {
                let seconds = after.as_secs_f64();
                let message = format!("{process} timed out after {seconds} s, and was stopped");
                let waits = waits.iter().map(Wait::to_string);
                let error = waits.fold(Diagnostic::error("timeout", message), Diagnostic::note);
                let faster = "; a test that computes or panics a lot needs `--release`";
                let faster = if *has_subject { faster } else { "" };
                with_threads(error, threads)
                    .help(format!("look for a hang, or raise `--timeout`{faster}"))
            }
        })
    }
}

fn describe_exception(Exception { cause, value }: Exception, stack_pointer: u32) -> String {
    const PAGE: u32 = 4096;
    let what = match cause {
        Cause::IllegalInstruction => {
            return "it reached an illegal instruction, which is also how code aborts".to_owned();
        }
        Cause::Breakpoint => return "it reached a breakpoint instruction".to_owned(),
        Cause::UserCall | Cause::SupervisorCall | Cause::MachineCall => {
            return "it reached an `ecall` instruction, which nothing handles".to_owned();
        }
        Cause::LoadPage | Cause::StorePage if value.abs_diff(stack_pointer) < PAGE => {
            "its stack overflowed at address"
        }
        Cause::FetchAccess | Cause::FetchPage => "it is not allowed to execute address",
        Cause::MisalignedLoad | Cause::MisalignedStore => "it made a misaligned access to address",
        Cause::LoadAccess | Cause::LoadPage => "it is not allowed to read address",
        Cause::StorePage => "it is not allowed to write to address",
    };
    format!("{what} {value:#010x}")
}
