//! The messages for a run's ending, and for the problems on the way.

mod boot_failure;
mod crash;
mod early_exit;
pub mod misuse;
pub mod pins;
mod steps;
mod syscall_failure;
mod threads;
pub mod usb;
mod waits;

use xousimg::Diagnostic;
use xousimg_model::units::human_size;

use self::threads::{quote, with_backtrace, with_threads};
pub use self::waits::{describe_device, use_warning};
use crate::outcome::{DeviceWait, Ending, Goal};
use crate::steps::{step_subject, until};

const DEADLOCK_HELP: &str =
    "look for a lock that is never released, or a thread that ended before it woke the others";
const ENDLESS_HELP: &str = "a program that never ends passes with `--until TEXT`, or once the \
                            steps of `--press` are done, such as `--press wait=3`";

impl Ending {
    /// Describes a run that has come to a stop without failing.
    pub fn how_it_stopped(&self) -> Option<String> {
        match self {
            Ending::Idle { has_unread_input, .. } => {
                let input = if *has_unread_input {
                    "no process reads the input"
                } else {
                    "input has ended"
                };
                Some(format!("every process has ended or is blocked forever, and {input}"))
            }
            Ending::Stopped { thread } => {
                Some(format!("{} has come to a stop in {}", thread.owner, thread.own()))
            }
            _ => None,
        }
    }

    /// The warnings for a run that has not failed.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        match self {
            Ending::EarlyExit(exit) => vec![exit.warning()],
            Ending::Booted { waits, .. } => waits.iter().map(DeviceWait::warning).collect(),
            Ending::Idle { blocked, .. } if !blocked.is_empty() => {
                let message =
                    "the run has ended with threads that wait for a lock, a reply or a wake-up";
                let warning = with_threads(Diagnostic::warning("deadlock", message), blocked);
                vec![warning.help(DEADLOCK_HELP)]
            }
            _ => Vec::new(),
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
            Ending::GoalNotReached { goal, ending } => goal_not_reached(goal, ending),
            Ending::StepFailed(failure) => failure.error(),
            Ending::BootFailed(failure) => failure.error(),
            Ending::NeverStarted { programs, thread, last_lines } => {
                let programs: Vec<String> = programs.iter().map(ToString::to_string).collect();
                let message = format!("the kernel never started {}", programs.join(", "));
                let error = Diagnostic::error("never-started", message).note(format!(
                    "{} is currently in {}",
                    thread.owner,
                    thread.own()
                ));
                quote(error, "the loader", last_lines).help(
                    "run `cargo xousimg verify` on the files: the loader may have skipped a file, \
                     or the loader and the kernel may be incompatible",
                )
            }
            Ending::OtherExit { process, status, has_panicked, last_lines } => {
                let verb = if *has_panicked { "panicked, and exited" } else { "exited" };
                let message = format!("{process} {verb} with status {status}");
                quote(Diagnostic::error("exit", message), "it", last_lines)
            }
            Ending::Crash(crash) => crash.error(),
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
                let message = format!("{} {verb}, and nothing else can run", thread.owner);
                with_backtrace(Diagnostic::error("hang", message), thread)
            }
            Ending::Waiting(wait) => wait.error(),
            Ending::AfterUsing { device, failure } => failure.error()?.note(format!(
                "before this failure, the program used the peripheral `{device}`, which is not \
                 emulated"
            )),
            Ending::AfterNoAnswer { transfer, failure } => {
                failure.error()?.note(pins::after_no_answer(*transfer))
            }
            Ending::Watchdog { thread } => pins::watchdog(thread),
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
            Ending::NoRoomForArguments => Diagnostic::error(
                "system",
                "the kernel did not allocate memory for the program's arguments",
            )
            .help("use an image with the kernel of xous-core, or the built-in test image"),
            Ending::Deadlock { process, threads } => {
                let message = format!(
                    "deadlock in {process}: all of its threads are blocked, and none is waiting \
                     for a timeout"
                );
                with_threads(Diagnostic::error("deadlock", message), threads).help(DEADLOCK_HELP)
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
            Ending::Timeout { after, subject, threads, waits, toggling, awaited } => {
                let process = subject.as_ref().map_or("the image".to_owned(), ToString::to_string);
                let seconds = after.as_secs_f64();
                let message = format!("{process} timed out after {seconds} s, and was stopped");
                let mut notes = Vec::from_iter(waits.iter().map(DeviceWait::to_string));
                notes.extend((!toggling.is_empty()).then(|| pins::still_toggles(toggling)));
                notes.extend((!awaited.is_empty()).then(|| pins::waits_for(awaited)));
                let error = Diagnostic::error("timeout", message);
                let error = notes.into_iter().fold(error, Diagnostic::note);
                if subject.is_none() && !(toggling.is_empty() && awaited.is_empty()) {
                    return Some(with_threads(error, threads).help(ENDLESS_HELP));
                }
                let faster = "; a test that computes or panics a lot needs `--release`";
                let faster = if subject.is_some() { faster } else { "" };
                with_threads(error, threads)
                    .help(format!("look for a hang, or raise `--timeout`{faster}"))
            }
        })
    }
}

fn goal_not_reached(goal: &Goal, ending: &Ending) -> Diagnostic {
    let how = ending.how_it_stopped();
    let how = how.as_deref().unwrap_or("the output was closed by the program that read it");
    let blocked = if let Ending::Idle { blocked, .. } = ending { &blocked[..] } else { &[] };
    match (ending.error(), goal) {
        (Some(error), Goal::Text(text)) => until::lead_with(text, error),
        (Some(error), Goal::Step(step)) => {
            error.note(format!("the run never got past {step}")).about(step_subject(step.index))
        }
        (None, Goal::Text(text)) => with_threads(until::never_shown(text, how), blocked),
        (None, Goal::Step(step)) => {
            let code = if step.is_in_press { "keys" } else { "step" };
            let error = Diagnostic::error(code, format!("the run ended at {step}")).note(how);
            with_threads(error, blocked).help(steps::UNTIL_HELP).about(step_subject(step.index))
        }
    }
}
