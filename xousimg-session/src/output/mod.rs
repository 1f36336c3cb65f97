//! Decodes what the guest prints, and keeps what an ending may have to quote.

mod decoder;
mod pin_log;
mod router;

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::Stream;

pub use self::decoder::Decoder;
pub use self::pin_log::PinLog;
pub use self::router::Router;
use crate::notice::{Notices, Sink};

const KERNEL_FAILURES: [&str; 2] = ["PANIC in PID", "KERNEL FAILURE"];
const AFTER_A_PANIC: [&str; 5] = [
    "note: run with",
    "stack backtrace:",
    "PANIC in PID",
    "fatal runtime error",
    "Terminating process",
];
const ERROR_WORDS: [&str; 3] = ["fail", "invalid", "no valid"];
const MAX_KEPT_LEN: usize = 16 << 10;
const QUOTED_LINES: usize = 8;
/// A Baochip's boot code sends this many `X` to the debug UART once it has wiped memory.
const WIPE_MARKS: usize = 256;

/// Something that the run must react to in the guest's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputEvent {
    UntilShown,
    /// A test has passed, and none has failed.
    TestPassed,
    KernelPanic,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Output {
    #[serde(skip)]
    pub router: Router,
    /// Whether the log server sends a program's `\n` as `\r\n`, once there is a log server.
    pub expands_newlines: Option<bool>,
    decoders: BTreeMap<Stream, Decoder>,
    usb_decoder: Option<Decoder>,
    /// The kernel's last line, or all since the kernel began to panic.
    pub kernel_text: String,
    /// The end of the boot code's output.
    boot_text: Vec<u8>,
    /// The end of each program's stderr, by its PID.
    errors: BTreeMap<u32, Vec<u8>>,
    held_marks: usize,
    pub has_wiped: bool,
    /// The uptime at which each PID last began to print a panic.
    pub panicked: BTreeMap<u32, Duration>,
}

impl Output {
    /// `sender` is the PID that asked the log server to print.
    pub fn add(
        &mut self,
        stream: Stream,
        sender: u32,
        bytes: &[u8],
        uptime: Duration,
        notices: &mut Notices,
    ) -> Option<OutputEvent> {
        self.router.pass_to_serial_port(stream, bytes, notices);
        let bytes = match stream {
            Stream::Kernel => return self.on_kernel_text(bytes, notices),
            Stream::BootDebug => &self.without_wipe_marks(bytes),
            _ => bytes,
        };
        let new = || Decoder::new(stream, self.expands_newlines == Some(true));
        let decoded = self.decoders.entry(stream).or_insert_with(new).decode(bytes);
        self.panicked.extend(decoded.starts_a_panic.then_some((sender, uptime)));
        match stream {
            Stream::Boot | Stream::BootDebug => {
                keep_end(&mut self.boot_text, &decoded.text, MAX_KEPT_LEN)
            }
            Stream::Error => {
                keep_end(self.errors.entry(sender).or_default(), &decoded.text, MAX_KEPT_LEN)
            }
            _ => {}
        }
        self.router.route(stream, sender, &decoded.text, notices)
    }

    /// `bytes` are from the USB serial port. `monitor` decodes them in the same way.
    pub fn add_from_usb(&mut self, bytes: &[u8], notices: &mut Notices) -> Option<OutputEvent> {
        let decoder = self.usb_decoder.get_or_insert_with(|| Decoder::new(Stream::Boot, true));
        self.router.route_usb(bytes, &decoder.decode(bytes).text, notices)
    }

    /// The last lines that the boot code has printed.
    pub fn last_boot_lines(&self) -> Vec<String> {
        last_lines(&self.boot_text, |_| true)
    }

    /// The boot code's error lines, or else its last lines. A loader that skips a file says so
    /// early, and then prints much more.
    pub fn boot_error_lines(&self) -> Vec<String> {
        let is_error = |line: &str| ERROR_WORDS.iter().any(|it| line.to_lowercase().contains(it));
        let errors = last_lines(&self.boot_text, is_error);
        if errors.is_empty() { self.last_boot_lines() } else { errors }
    }

    /// The last lines of a program's stderr, unless the user has seen them.
    pub fn hidden_errors_of(&self, pid: u32) -> Vec<String> {
        let is_hidden = self.router.hides_all() || self.router.has_usb_console();
        let text = self.errors.get(&pid).filter(|_| is_hidden);
        text.map_or(Vec::new(), |text| last_lines(text, |_| true))
    }

    /// The location of a program's last panic, and then the lines of its message.
    pub fn panic_of(&self, pid: u32) -> Vec<String> {
        let text = String::from_utf8_lossy(self.errors.get(&pid).map_or(&[], Vec::as_slice));
        let lines = text.rsplit_once("panicked at ").map_or("", |(_, rest)| rest).lines();
        let lines = lines.take_while(|line| !AFTER_A_PANIC.iter().any(|it| line.starts_with(it)));
        let lines = lines.map(str::trim_end).filter(|line| !line.is_empty());
        lines.take(QUOTED_LINES).map(str::to_owned).collect()
    }

    /// Passes on the bytes that were held back because their meaning depended on the next byte.
    pub fn flush(&mut self, notices: &mut Notices) {
        let marks = vec![b'X'; std::mem::take(&mut self.held_marks)];
        self.router.print(Stream::BootDebug, &marks, notices);
        for (&stream, decoder) in &mut self.decoders {
            self.router.print(stream, decoder.finish(), notices);
        }
        self.router.flush(notices);
    }

    /// Holds each run of `X` back until it is known to be text.
    fn without_wipe_marks(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut text = Vec::new();
        for &byte in bytes {
            if byte != b'X' {
                text.resize(text.len() + std::mem::take(&mut self.held_marks), b'X');
                text.push(byte);
            } else if self.held_marks + 1 == WIPE_MARKS {
                (self.has_wiped, self.held_marks) = (true, 0);
            } else {
                self.held_marks += 1;
            }
        }
        text
    }

    fn on_kernel_text(&mut self, bytes: &[u8], notices: &mut Notices) -> Option<OutputEvent> {
        let text = String::from_utf8_lossy(bytes).replace('\r', "");
        notices.text(Sink::Verbose, text.as_bytes());
        if self.kernel_text.len() < MAX_KEPT_LEN {
            self.kernel_text += &text;
        }
        let starts = KERNEL_FAILURES.iter().filter_map(|words| self.kernel_text.find(words));
        let failure = starts.min();
        let before = &self.kernel_text[..failure.unwrap_or(self.kernel_text.len())];
        self.kernel_text.drain(..before.rfind('\n').map_or(0, |end| end + 1));
        failure.map(|_| OutputEvent::KernelPanic)
    }
}

/// Adds `text` to `kept`, which then has at least the last `len` bytes, and at most twice as many.
pub fn keep_end(kept: &mut Vec<u8>, text: &[u8], len: usize) {
    kept.extend_from_slice(text);
    if kept.len() > 2 * len {
        kept.drain(..kept.len() - len);
    }
}

fn last_lines(text: &[u8], is_wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let text = String::from_utf8_lossy(text);
    let lines: Vec<&str> =
        text.lines().map(str::trim).filter(|line| !line.is_empty() && is_wanted(line)).collect();
    lines[lines.len().saturating_sub(QUOTED_LINES)..].iter().map(|&line| line.to_owned()).collect()
}

#[cfg(test)]
mod tests {
    use xousimg_emulator::{Parameters, Subject};

    use super::*;
    use crate::libtest::Libtest;
    use crate::{Controls, Notice, Purpose};

    /// Each of `pieces` has its stream and its sender.
    fn print(output: &mut Output, pieces: &[(Stream, u32, &str)]) -> Vec<Notice> {
        let mut notices = Notices::default();
        for &(stream, sender, text) in pieces {
            output.add(stream, sender, text.as_bytes(), Duration::ZERO, &mut notices);
        }
        output.flush(&mut notices);
        notices.take()
    }

    #[test]
    fn only_a_whole_run_of_wipe_marks_is_hidden() {
        let marks = "X".repeat(WIPE_MARKS);
        let mut output = Output::default();
        let pieces = ["XIP ", &marks[..9], &marks[9..], "wiped X"];
        let shown = print(&mut output, &pieces.map(|text| (Stream::BootDebug, 0, text)));
        assert_eq!(shown, [Notice::Text(Sink::Stdout, b"XIP wiped X".to_vec())]);
        assert!(output.has_wiped);
    }

    #[test]
    fn another_program_never_breaks_into_a_line_of_the_subject() {
        let parameters = Parameters::default();
        let purpose = Purpose::Program(Subject { pid: 5, parameters, heap_len: 0, stack_len: 0 });
        let router = Router::new(&purpose, &Controls::default(), Libtest::default());
        let pieces = [(5, "test one ... "), (3, "tick\n"), (5, "ok\n")];
        let pieces = pieces.map(|(sender, text)| (Stream::Output, sender, text));
        let expected = [
            Notice::Text(Sink::Stdout, b"test one ... ok\n".to_vec()),
            Notice::Text(Sink::Stderr, b"tick\n".to_vec()),
        ];
        assert_eq!(print(&mut Output { router, ..Output::default() }, &pieces), expected);
    }

    #[test]
    fn a_programs_panic_is_its_own_last_one() {
        let mut output = Output::default();
        let pieces = [
            (5, "panicked at a.rs:1:1:\ncaught\n"),
            (5, "thread 'main' panicked at b.rs:2:3:\nno\nway\nnote: run with more\n"),
            (6, "panicked at c.rs:4:5:\nelsewhere\n"),
        ];
        print(&mut output, &pieces.map(|(sender, text)| (Stream::Error, sender, text)));
        assert_eq!(output.panic_of(5), ["b.rs:2:3:", "no", "way"]);
        assert!(output.panic_of(7).is_empty());
    }
}
