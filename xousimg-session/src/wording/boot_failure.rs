//! Boot code that has refused the next stage, or never reached it.

use xousimg::Diagnostic;

use super::threads::{quote, with_backtrace};
use crate::outcome::{BootFailure, Halt};

impl BootFailure {
    pub(super) fn error(&self) -> Diagnostic {
        let (stage, next) = (&self.thread.owner, self.next.as_deref().unwrap_or("the next stage"));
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
        let mut error = quote(Diagnostic::error("boot", message), "it", &self.last_lines);
        if self.last_lines.is_empty() && self.halt == Halt::SwitchedOff && self.refuses_on_screen {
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
