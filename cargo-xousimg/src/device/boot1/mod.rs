//! The commands of a Baochip's boot1, over a serial port that may lose or garble any byte.
//!
//! boot1 runs two commands together if they reach it at once, so only one is ever on its way.

mod blocks;
mod state;

use std::io;
use std::thread;
use std::time::{Duration, Instant};

use xousimg::device_image::ALT_BOOT1_BANNER;
use xousimg::{Diagnostic, Diagnostics, Result};

pub use self::blocks::{Writer, is_swap};
pub use self::state::{Audit, BoardType};
use super::serial::Port;

/// For each command, and for each block.
const ATTEMPTS: u32 = 5;
const ANSWER_TIME: Duration = Duration::from_secs(1);
/// On its UART, boot1 loses bytes that come faster than it can echo them.
const TYPING_INTERVAL: Duration = Duration::from_millis(1);
const UNKNOWN_COMMAND: &str = "Command not recognized: ";
const COMMAND_LIST: &str = "Commands include:";
const HOW_TO_ENTER: &str = "start the board in boot1, its boot loader: hold PROG (on a badge, any \
                            button) while you plug the board in";

pub struct Boot1 {
    port: Port,
    /// Received bytes that are not yet a whole line.
    unread: Vec<u8>,
    last_line: Option<String>,
    probes: u32,
    /// Whether the last stage to print its banner was alt-boot1. A port that is opened late has
    /// missed the banner.
    pub has_greeted_as_alt_boot1: bool,
}

/// Why talking to boot1 has failed.
pub enum Failure {
    Gone(io::Error),
    /// No attempt got the right answer.
    NoAnswer,
    /// boot1 refuses to write this address.
    Refused(u32),
    Interrupted,
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::Gone(error)
    }
}

type Boot1Result<T> = std::result::Result<T, Failure>;

impl Boot1 {
    /// Fails unless boot1 answers on `port`. Nothing is changed on the board.
    pub fn greet(port: Port) -> Result<Boot1> {
        if port.is_running_xous() {
            let message = format!("the board at `{}` is running Xous, not boot1", port.name);
            return Err(Diagnostic::error("boot1", message).help(HOW_TO_ENTER).into());
        }
        let mut boot1 = Boot1 {
            port,
            unread: Vec::new(),
            last_line: None,
            probes: 0,
            has_greeted_as_alt_boot1: false,
        };
        match boot1.resync() {
            Ok(()) => Ok(boot1),
            Err(Failure::NoAnswer) => {
                let message = format!("boot1 does not answer on `{}`", boot1.port.name);
                let help = format!(
                    "{HOW_TO_ENTER}; boot1 ignores the UART while the USB cable is plugged in"
                );
                Err(boot1.with_last_line(Diagnostic::error("boot1", message)).help(help).into())
            }
            Err(failure) => Err(boot1.error(&failure).into()),
        }
    }

    pub fn port(&self) -> &Port {
        &self.port
    }

    /// Has boot1 start the files in flash. The command has no answer but the console's output.
    pub fn boot(mut self) -> Result<Port> {
        let typed = self.resync().and_then(|()| self.type_slowly("boot"));
        typed.map_err(|failure| Diagnostics::from(self.error(&failure)))?;
        self.port.is_starting = true;
        Ok(self.port)
    }

    pub fn error(&self, failure: &Failure) -> Diagnostic {
        let name = &self.port.name;
        let error = |message: String| Diagnostic::error("boot1", message);
        match failure {
            Failure::Gone(cause) => error(format!("the port `{name}` went away: {cause}"))
                .help(format!("{HOW_TO_ENTER}, and flash again")),
            Failure::NoAnswer => {
                let message =
                    format!("boot1 gave no valid answer on `{name}` in {ATTEMPTS} attempts");
                let help =
                    "check the cable, close other programs that use the port, and flash again";
                self.with_last_line(error(message)).help(help)
            }
            Failure::Refused(address) => {
                let message = format!(
                    "this boot1 refuses to write address {address:#010x} over its serial port"
                );
                let help = "leave out `--port` to use the board's USB drive: most versions of \
                            boot1 accept a swap file only on the drive, and only alt-boot1 can \
                            write boot1";
                error(message).help(help)
            }
            Failure::Interrupted => super::interrupted(),
        }
    }

    fn with_last_line(&self, error: Diagnostic) -> Diagnostic {
        match &self.last_line {
            Some(line) => {
                let start: String = line.chars().take(100).collect();
                error.note(format!("the last line from the board was `{start}`"))
            }
            None => error.note("the board has not sent a complete line"),
        }
    }

    /// Afterwards boot1 has no command half typed, and no answer still on its way.
    fn resync(&mut self) -> Boot1Result<()> {
        retry(self, |boot1| boot1.probe(ANSWER_TIME), |_| Ok(())).map(drop)
    }

    /// Sends a word that is no command, and that invalidates any half-typed command. If boot1
    /// rejects that word by name, returns the lines that came before, without the word's echo.
    fn probe(&mut self, patience: Duration) -> Boot1Result<Option<Vec<String>>> {
        self.probes += 1;
        let word = format!("?{}-{}", std::process::id(), self.probes);
        self.type_slowly(&word)?;
        let deadline = Instant::now() + patience;
        let mut earlier = Vec::new();
        while let Some(line) = self.read_line(deadline)? {
            if line.strip_prefix(UNKNOWN_COMMAND) == Some(&word) {
                // xous-core's bare-metal programs say the same, and lack this command.
                let list = self.read_line(deadline)?.unwrap_or_default();
                let is_boot1 = list.starts_with(COMMAND_LIST) && list.contains("uf2");
                return Ok(is_boot1.then_some(earlier));
            }
            if line != word {
                earlier.push(line);
            }
        }
        Ok(None)
    }

    /// Sends a command until boot1 has understood it, and returns the answer.
    fn command(&mut self, text: &str) -> Boot1Result<Vec<String>> {
        self.command_within(text, ANSWER_TIME)
    }

    fn command_within(&mut self, text: &str, patience: Duration) -> Boot1Result<Vec<String>> {
        let attempt = |boot1: &mut Boot1| {
            boot1.type_slowly(text)?;
            // boot1 ends the line even when its echo is off.
            if boot1.read_line(Instant::now() + ANSWER_TIME)?.is_none() {
                return Ok(None);
            }
            let was_garbled = |line: &String| {
                line.strip_prefix(UNKNOWN_COMMAND).is_some_and(|heard| heard != text)
            };
            Ok(boot1.probe(patience)?.filter(|answer| !answer.iter().any(was_garbled)))
        };
        retry(self, attempt, Boot1::resync)
    }

    fn type_slowly(&mut self, command: &str) -> Boot1Result<()> {
        for byte in command.bytes().chain(*b"\r") {
            thread::sleep(TYPING_INTERVAL);
            self.port.write(&[byte])?;
        }
        Ok(())
    }

    /// The next line, trimmed. `None` once `deadline` has passed.
    fn read_line(&mut self, deadline: Instant) -> Boot1Result<Option<String>> {
        loop {
            if let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
                let line: Vec<u8> = self.unread.drain(..=end).collect();
                let line = String::from_utf8_lossy(&line).trim().to_owned();
                if line.contains("Boot1 up!") {
                    self.has_greeted_as_alt_boot1 = line.contains(ALT_BOOT1_BANNER);
                }
                if !line.is_empty() {
                    self.last_line = Some(line.clone());
                }
                return Ok(Some(line));
            }
            let Some(patience) = deadline.checked_duration_since(Instant::now()) else {
                return Ok(None);
            };
            self.port.read(&mut self.unread, patience)?;
        }
    }
}

/// Calls `attempt` until it returns a value, and `recover` between attempts.
fn retry<S, T>(
    sender: &mut S,
    mut attempt: impl FnMut(&mut S) -> Boot1Result<Option<T>>,
    mut recover: impl FnMut(&mut S) -> Boot1Result<()>,
) -> Boot1Result<T> {
    for count in 0..ATTEMPTS {
        if count > 0 {
            recover(sender)?;
        }
        if let Some(result) = attempt(sender)? {
            return Ok(result);
        }
    }
    Err(Failure::NoAnswer)
}
