//! Boot code that has refused the next stage, or never reached it.

use xousimg::Diagnostic;
use xousimg_model::board::Platform;

use crate::emulator::backtrace::Trace;
use crate::emulator::thread_notes::with_backtrace;

#[derive(Debug)]
pub struct BootFailure {
    pub halt: Halt,
    /// The stage that it should have started, if that is among the files.
    pub next: Option<&'static str>,
    pub thread: Trace,
    /// The last lines that it printed.
    pub words: Vec<String>,
    pub platform: Option<Platform>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// How a Baochip's boot code refuses.
    Wiped,
    /// How a Precursor's loader does.
    SwitchedOff,
    Panicked,
    /// It loops or sleeps, and nothing can interrupt it.
    Stopped,
    /// It still runs, long after any real boot is over.
    Overdue,
}

impl BootFailure {
    pub(super) fn error(&self) -> Diagnostic {
        let (stage, next) = (&self.thread.process, self.next.unwrap_or("the next stage"));
        let message = match self.halt {
            Halt::Wiped => format!("{stage} refused to start {next}: it wiped memory and halted"),
            Halt::SwitchedOff => {
                format!("{stage} refused to start {next}: it switched the board off")
            }
            Halt::Panicked => format!("{stage} panicked"),
            Halt::Stopped => format!("{stage} never reached {next}: it has halted"),
            Halt::Overdue => {
                format!(
                    "{stage} never reached {next}, although it ran much longer than a real boot \
                     takes"
                )
            }
        };
        let mut error = quote(Diagnostic::error("boot", message), "it", &self.words);
        if self.words.is_empty()
            && self.halt == Halt::SwitchedOff
            && self.platform == Some(Platform::Precursor)
        {
            error = error.note(
                "a Precursor's loader shows the reason only on the screen, which `run --screenshot \
                 FILE` saves; with the feature `debug-print`, the loader prints the reason too",
            );
        }
        match self.halt {
            Halt::Wiped | Halt::SwitchedOff if self.next.is_none() => {
                error.help("give the device's other files too, or their directory with `--system`")
            }
            Halt::Wiped | Halt::SwitchedOff => {
                error.help("run `cargo xousimg verify` on the files to check each signature")
            }
            _ => with_backtrace(error, &self.thread),
        }
    }
}

pub(super) fn quote(error: Diagnostic, speaker: &str, words: &[String]) -> Diagnostic {
    words.iter().fold(error, |error, line| error.note(format!("{speaker} said: {line}")))
}
