//! Shows on a terminal that a long, silent step is still going.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::terminal::{Terminal, relay_to_stderr};

const INTERVAL: Duration = Duration::from_millis(250);
const ERASE_LINE: &str = "\x1b[K";

/// Counts the seconds on the last line of the terminal, until it is dropped.
pub struct Progress {
    stop: Sender<()>,
    drawer: Option<JoinHandle<()>>,
}

impl Progress {
    /// Prints a status line first, terminal or not.
    pub fn start(terminal: &Terminal, verb: &str, message: impl AsRef<str>) -> Progress {
        terminal.status(verb, message);
        let (stop, stopped) = mpsc::channel();
        let draw = move || {
            let start = Instant::now();
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                // The cursor goes back, so that whatever is printed next covers the count.
                let seconds = start.elapsed().as_secs();
                relay_to_stderr(format!("{ERASE_LINE}{seconds:>10} s\r").as_bytes());
            }
            relay_to_stderr(ERASE_LINE.as_bytes());
        };
        Progress { stop, drawer: is_wanted(terminal).then(|| thread::spawn(draw)) }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(drawer) = self.drawer.take()
            && self.stop.send(()).is_ok()
        {
            drop(drawer.join());
        }
    }
}

/// Under `--verbose` the steps are not silent.
fn is_wanted(terminal: &Terminal) -> bool {
    let is = |name: &str, value: &str| std::env::var_os(name).is_some_and(|found| found == value);
    std::io::stderr().is_terminal()
        && !terminal.quiet
        && terminal.verbose == 0
        && !is("TERM", "dumb")
        && !is("CARGO_TERM_PROGRESS_WHEN", "never")
}

/// Shows how far a step has come on the last line of the terminal, until it is dropped.
pub struct Bar {
    total: usize,
    /// The percentage that is shown. `None` if nothing is to be drawn.
    shown: Option<usize>,
}

impl Bar {
    /// Prints a status line first, terminal or not.
    pub fn start(terminal: &Terminal, verb: &str, message: impl AsRef<str>, total: usize) -> Bar {
        terminal.status(verb, message);
        Bar { total, shown: is_wanted(terminal).then_some(usize::MAX) }
    }

    pub fn show(&mut self, done: usize) {
        const WIDTH: usize = 25;
        let percent = 100 * done / self.total.max(1);
        if let Some(shown) = self.shown.as_mut().filter(|shown| **shown != percent) {
            *shown = percent;
            let bar = "=".repeat(percent * WIDTH / 100);
            relay_to_stderr(format!("{ERASE_LINE}{percent:>11}% [{bar:WIDTH$}]\r").as_bytes());
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        if self.shown.is_some() {
            relay_to_stderr(ERASE_LINE.as_bytes());
        }
    }
}
