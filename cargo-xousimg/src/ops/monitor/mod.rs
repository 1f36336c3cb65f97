//! Shows a real board's console, passes typing on, and follows the board through its restarts.

mod addresses;
mod connection;
mod steps;
mod typing;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Result};
use xousimg_emulator::Stream;
use xousimg_session::Decoder;
use xousimg_session::until::{self, Until};

use self::addresses::Annotator;
pub use self::addresses::BoardPrograms;
use self::connection::Connection;
pub use self::steps::{RealBoard, check_steps};
use self::typing::Typing;
use crate::device::serial::Port;
use crate::os::signals::{self, Signals};
use crate::ui::outlet;
use crate::ui::terminal::{Terminal, relay_to_stdout, to_stdout};

/// After an awaited text, the rest of its line may take this long.
pub const LINE_TIMEOUT: Duration = Duration::from_millis(200);

#[derive(Clone, Debug, Default)]
pub struct MonitorOptions {
    /// The monitor succeeds once the console shows this.
    pub until: Option<String>,
    pub timeout: Option<Duration>,
}

struct Monitor<'a> {
    terminal: &'a Terminal,
    typing: Typing,
    decoder: Decoder,
    annotator: Annotator,
    until: Option<Until>,
    shown_at: Option<Instant>,
    is_at_line_start: bool,
    stdout_is_open: bool,
}

/// `programs` are what the board is thought to run.
pub fn monitor(
    port: Port,
    programs: BoardPrograms,
    options: &MonitorOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let (signals, started) = (Signals::catch()?, Instant::now());
    outlet::limit_waits(options.timeout);
    let mut monitor = Monitor {
        terminal,
        typing: Typing::start()?,
        decoder: Decoder::new(Stream::Boot, true),
        annotator: Annotator::new(programs),
        until: options.until.as_deref().map(Until::new),
        shown_at: None,
        is_at_line_start: true,
        stdout_is_open: true,
    };
    terminal.status("Monitoring", format!("{}; press Ctrl-C to stop", port.name));
    let mut connection = Connection::Open(port);
    let ending = loop {
        if let Some(signal) = signals.caught() {
            break Ok(signals::exit_code(signal));
        }
        if monitor.is_done() && !outlet::has_dropped_text() {
            break Ok(ExitCode::SUCCESS);
        }
        if let Some(timeout) = options.timeout.filter(|&timeout| started.elapsed() >= timeout) {
            break Err(timed_out(timeout, options, &connection).into());
        }
        monitor.relay(&mut connection)?;
    };
    monitor.end_line()?;
    ending
}

impl Monitor<'_> {
    fn is_done(&self) -> bool {
        match self.shown_at {
            Some(when) => self.is_at_line_start || when.elapsed() >= LINE_TIMEOUT,
            None => !self.stdout_is_open && self.until.is_none(),
        }
    }

    fn relay(&mut self, connection: &mut Connection) -> Result<()> {
        let mut received = Vec::new();
        let change = connection.exchange(&mut self.typing, &mut received)?;
        self.print(&received)?;
        if change.is_some() {
            self.end_line()?;
            let (verb, text) = connection.status();
            self.terminal.status(verb, text);
        }
        Ok(())
    }

    fn print(&mut self, received: &[u8]) -> Result<()> {
        let text = self.decoder.decode(received).text;
        for piece in text.split_inclusive(|&byte| byte == b'\n') {
            self.stdout_is_open &= relay_to_stdout(piece)?;
            self.is_at_line_start = piece.ends_with(b"\n");
            to_stdout(&self.annotator.follow(piece))?;
            if self.until.take_if(|until| until.is_completed_by(piece)).is_some() {
                self.shown_at = Some(Instant::now());
            }
            if self.is_done() {
                break;
            }
        }
        Ok(())
    }

    fn end_line(&mut self) -> Result<()> {
        if self.is_at_line_start { Ok(()) } else { self.print(b"\n") }
    }
}

fn timed_out(after: Duration, options: &MonitorOptions, connection: &Connection) -> Diagnostic {
    let message = format!("the monitor timed out after {} s", after.as_secs_f64());
    let mut error = Diagnostic::error("timeout", message);
    if let Some(text) = &options.until {
        error = until::lead_with(text, error);
    }
    connection.explain(error).help("look for a hang, or raise `--timeout`")
}
