//! Tries each way of talking to a real Baochip, and writes down what happened.

mod markdown;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Result};
use xousimg_session::Step;

use self::markdown::Check;
use super::flash::{Destination, FlashFilesOptions, delivery_of_files};
use super::monitor::{LINE_TIMEOUT, RealBoard};
use crate::device::boot1::Boot1;
use crate::device::serial::{Port, PortOptions, describe_usb_ports};
use crate::device::uf2_drive::{self, Drive, Label};
use crate::os::files::{self, shown};
use crate::ui::terminal::Terminal;

/// A command that the consoles of a Dabao and of a Baosec both have, and part of its answer.
const VERSION_COMMAND: &str = "ver xous\r";
const VERSION_ANSWER: &str = "Xous version";
/// A person's speed, which suits any kind of port.
const KEY_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub struct BoardReportOptions {
    /// To flash. With none, the board's flash is left as it is.
    pub files: Vec<PathBuf>,
    pub to: Option<PathBuf>,
    pub port: PortOptions,
    /// For Xous to start and answer.
    pub timeout: Duration,
    pub output: PathBuf,
}

/// The checks that have been made, in order.
struct Checklist<'a> {
    checks: Vec<Check>,
    terminal: &'a Terminal,
}

impl Checklist<'_> {
    /// `attempt` adds what it sees to its argument, which is kept even if it then fails.
    fn check<T>(
        &mut self,
        title: &'static str,
        attempt: impl FnOnce(&mut Vec<String>) -> Result<T>,
    ) -> Option<T> {
        self.terminal.status("Checking", title);
        let (started, mut lines) = (Instant::now(), Vec::new());
        let outcome = attempt(&mut lines);
        if let Err(problems) = &outcome {
            self.terminal.report(problems);
            lines.extend(problems.to_string().lines().map(str::to_owned));
        }
        let (has_passed, duration) = (outcome.is_ok(), started.elapsed());
        self.checks.push(Check { title, has_passed, duration, lines });
        outcome.ok()
    }
}

/// Writes the report even if a check fails, and then fails.
pub fn board_report(options: &BoardReportOptions, terminal: &Terminal) -> Result<()> {
    files::check_writable(&options.output)?;
    let ports = describe_usb_ports();
    let mut list = Checklist { checks: Vec::new(), terminal };
    make_checks(&mut list, options);
    terminal.write_files(&[(options.output.clone(), markdown::report(&ports, &list.checks))])?;

    let failures = list.checks.iter().filter(|check| !check.has_passed).count();
    if failures == 0 {
        terminal.status("Passed", format!("all {} checks", list.checks.len()));
        return Ok(());
    }
    let message = format!("{failures} of {} checks failed", list.checks.len());
    let help = format!("read `{}`, and send it to this tool's maintainers", shown(&options.output));
    Err(Diagnostic::error("board-report", message).help(help).into())
}

/// Stops at a failure that the later checks depend on.
fn make_checks(list: &mut Checklist<'_>, options: &BoardReportOptions) -> Option<()> {
    let terminal = list.terminal;
    let (to, port) = (options.to.clone(), options.port.clone());
    let destination = Destination { to, port, monitor: None, yes: false };
    if !destination.is_serial() {
        list.check("the drive is found", |lines| {
            let drive =
                options.to.as_deref().map_or_else(|| uf2_drive::find(Label::Boot1), Drive::open)?;
            lines.push(shown(drive.dir()));
            Ok(())
        });
    }
    let mut boot1 = list.check("boot1 answers on the serial port", |lines| {
        let port = Port::open(&options.port)?;
        lines.push(port.name.clone());
        Boot1::greet(port)
    })?;
    list.check("the board's state is understood", |lines| read_state(&mut boot1, lines));
    if !options.files.is_empty() {
        list.check("the files are flashed", |lines| {
            flash(&options.files, destination, &mut boot1, lines, terminal)
        })?;
    }
    list.check("Xous starts and answers", |lines| ask_xous(boot1, options.timeout, lines, terminal))
}

fn read_state(boot1: &mut Boot1, lines: &mut Vec<String>) -> Result<()> {
    lines.extend(boot1.audit_lines()?);
    let state = boot1.state()?;
    lines.push(format!("As this tool reads it, the board {state}"));
    let unread = match (state.board_type, state.audit) {
        (None, _) => "boardtype",
        (_, None) => "audit",
        _ => return Ok(()),
    };
    let message = format!("cannot understand boot1's answer to `{unread}`");
    Err(Diagnostic::error("board-report", message).into())
}

fn flash(
    paths: &[PathBuf],
    destination: Destination,
    boot1: &mut Boot1,
    lines: &mut Vec<String>,
    terminal: &Terminal,
) -> Result<()> {
    let options = FlashFilesOptions { board: None, keys: Vec::new(), destination };
    let mut delivery = delivery_of_files(paths, &options, terminal)?;
    let destination = &options.destination;
    let drive = delivery.find_drive(destination, terminal)?;
    for file in delivery.write(drive.as_ref(), Some(boot1), destination.yes, terminal)? {
        lines.push(format!("{} has the SHA-256 {}", file.name, files::sha256(&file.bytes)));
    }
    Ok(())
}

fn ask_xous(
    boot1: Boot1,
    timeout: Duration,
    lines: &mut Vec<String>,
    terminal: &Terminal,
) -> Result<()> {
    let mut steps = vec![Step::Timeout(timeout)];
    for key in VERSION_COMMAND.bytes() {
        steps.extend([Step::Wait(KEY_INTERVAL), Step::Send(vec![key])]);
    }
    steps.extend([Step::Until(VERSION_ANSWER.to_owned()), Step::Wait(LINE_TIMEOUT)]);
    let mut console = Vec::new();
    let taken = RealBoard::new(boot1.boot()?, terminal).take_steps(&steps, None, &mut |text| {
        console.extend(text);
        Ok(())
    });
    lines.extend(String::from_utf8_lossy(&console).lines().map(str::to_owned));
    taken.map_err(|problems| {
        problems.map(|error| error.help("flash the board's stock release, which has a console"))
    })
}
