//! Passes on what the guest prints, and keeps what an ending may have to quote.

use std::collections::{BTreeMap, BTreeSet};

use xousimg::Result;
use xousimg_emulator::Stream;
use xousimg_session::Decoder;
use xousimg_session::until::Until;

use crate::emulator::libtest::Libtest;
use crate::emulator::plan::{Plan, Purpose};
use crate::emulator::symbols;
use crate::ui::terminal::{relay_to_stderr, relay_to_stdout};

const KERNEL_FAILURES: [&str; 2] = ["PANIC in PID", "KERNEL FAILURE"];
const COMPLAINTS: [&str; 3] = ["fail", "invalid", "no valid"];
const MAX_KEPT_LEN: usize = 16 << 10;
const QUOTED_LINES: usize = 8;
/// A Baochip's boot code sends this many `X` to the debug UART once it has wiped memory.
const WIPE_MARKS: usize = 256;

/// What some text has meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    UntilShown,
    NobodyReads,
    /// A test has passed, and none has failed.
    TestPassed,
    KernelPanic,
}

pub struct Output<'a> {
    plan: &'a Plan,
    is_verbose: bool,
    expands_newlines: bool,
    decoders: BTreeMap<Stream, Decoder>,
    until: Option<Until>,
    /// The kernel's last line, or all since it began to panic.
    pub kernel_text: String,
    /// The end of what the boot code has printed, or with a kernel the panics of programs.
    boot_text: Vec<u8>,
    errors: BTreeMap<u32, Vec<u8>>,
    held_marks: usize,
    pub has_wiped: bool,
    pub panicked: BTreeSet<u32>,
    pub is_at_line_start: bool,
    is_stdout_at_line_start: bool,
    /// What other programs have printed while the subject is in the middle of a line.
    interjections: Vec<u8>,
    pub libtest: Libtest,
}

impl<'a> Output<'a> {
    pub fn new(plan: &'a Plan, is_verbose: bool) -> Output<'a> {
        let subject = plan.subject().and_then(|subject| plan.process(subject.pid));
        Output {
            plan,
            is_verbose,
            expands_newlines: has_xous_cores_log_server(plan),
            decoders: BTreeMap::new(),
            until: plan.until().map(Until::new),
            kernel_text: String::new(),
            boot_text: Vec::new(),
            errors: BTreeMap::new(),
            held_marks: 0,
            has_wiped: false,
            panicked: BTreeSet::new(),
            is_at_line_start: true,
            is_stdout_at_line_start: true,
            interjections: Vec::new(),
            libtest: Libtest::new(subject.and_then(|subject| subject.elf.as_deref())),
        }
    }

    /// `sender` is the PID that asked the log server to print.
    pub fn add(&mut self, stream: Stream, sender: u32, bytes: &[u8]) -> Result<Option<Sign>> {
        let bytes = match stream {
            Stream::Kernel => return Ok(self.kernel_says(bytes)),
            Stream::BootDebug => &self.without_wipe_marks(bytes),
            _ => bytes,
        };
        let new = || Decoder::new(stream, self.expands_newlines);
        let decoded = self.decoders.entry(stream).or_insert_with(new).decode(bytes);
        self.panicked.extend(decoded.starts_a_panic.then_some(sender));
        match stream {
            Stream::Boot | Stream::BootDebug => keep_end(&mut self.boot_text, &decoded.text),
            Stream::Error => keep_end(self.errors.entry(sender).or_default(), &decoded.text),
            _ => {}
        }
        let Some(subject) = self.plan.subject() else { return self.print(stream, &decoded.text) };
        let mut sign = None;
        match stream {
            // Stdout is the subject's alone, since other tools read a test's.
            Stream::Output | Stream::Log if sender != subject.pid => {
                self.interjections.extend(decoded.text);
            }
            Stream::Output => {
                let passed = self.libtest.note_stdout(&decoded.text).then_some(Sign::TestPassed);
                sign = self.print(stream, &decoded.text)?.or(passed);
            }
            _ => sign = self.print(stream, &decoded.text)?,
        }
        let ends_a_line = self.interjections.ends_with(b"\n");
        if self.is_stdout_at_line_start && ends_a_line || self.interjections.len() > MAX_KEPT_LEN {
            sign = self.print_interjections()?.or(sign);
        }
        Ok(sign)
    }

    fn print_interjections(&mut self) -> Result<Option<Sign>> {
        let text = std::mem::take(&mut self.interjections);
        self.print(Stream::Log, &text)
    }

    /// The last lines that the boot code has printed.
    pub fn boot_words(&self) -> Vec<String> {
        last_lines(&self.boot_text, |_| true)
    }

    /// A loader that skips a file says so early, and then goes on at length.
    pub fn boot_complaints(&self) -> Vec<String> {
        let complains = |line: &str| COMPLAINTS.iter().any(|it| line.to_lowercase().contains(it));
        let complaints = last_lines(&self.boot_text, complains);
        if complaints.is_empty() { self.boot_words() } else { complaints }
    }

    /// The last lines of a program's stderr, unless the user has seen them.
    pub fn hidden_errors_of(&self, pid: u32) -> Vec<String> {
        let text = self.errors.get(&pid).filter(|_| self.plan.is_trial());
        text.map_or(Vec::new(), |text| last_lines(text, |_| true))
    }

    /// Prints what was held back.
    pub fn finish(&mut self) -> Result<()> {
        let marks = vec![b'X'; std::mem::take(&mut self.held_marks)];
        self.print(Stream::BootDebug, &marks)?;
        for (stream, mut decoder) in std::mem::take(&mut self.decoders) {
            self.print(stream, decoder.finish())?;
        }
        if !self.is_stdout_at_line_start && !self.interjections.is_empty() {
            self.interjections.insert(0, b'\n');
        }
        self.print_interjections().map(drop)
    }

    /// For a test binary that has not reached its summary.
    pub fn print_held_output(&mut self) -> Result<()> {
        let line_end: &[u8] = if self.is_stdout_at_line_start { b"" } else { b"\n" };
        relay_to_stdout(&[line_end, &self.libtest.held_output(), b"\n"].concat()).map(drop)
    }

    fn print(&mut self, stream: Stream, text: &[u8]) -> Result<Option<Sign>> {
        let Some(&last) = text.last() else { return Ok(None) };
        self.is_at_line_start = last == b'\n';
        let is_read = match (&self.plan.purpose, stream) {
            _ if self.plan.attachments.serial.is_some() => {
                !self.is_verbose || relay_to_stderr(text)
            }
            (Purpose::Console { .. }, _) | (Purpose::Program(_), Stream::Output) => {
                self.is_stdout_at_line_start = self.is_at_line_start;
                relay_to_stdout(text)?
            }
            (Purpose::Program(_), Stream::Error | Stream::Log) => relay_to_stderr(text),
            _ => !self.is_verbose || relay_to_stderr(text),
        };
        if self.until.as_mut().is_some_and(|until| until.is_completed_by(text)) {
            return Ok(Some(Sign::UntilShown));
        }
        Ok((!is_read && !self.plan.is_trial()).then_some(Sign::NobodyReads))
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

    fn kernel_says(&mut self, bytes: &[u8]) -> Option<Sign> {
        let text = String::from_utf8_lossy(bytes).replace('\r', "");
        if self.is_verbose {
            relay_to_stderr(text.as_bytes());
        }
        if self.kernel_text.len() < MAX_KEPT_LEN {
            self.kernel_text += &text;
        }
        let starts = KERNEL_FAILURES.iter().filter_map(|words| self.kernel_text.find(words));
        let failure = starts.min();
        let before = &self.kernel_text[..failure.unwrap_or(self.kernel_text.len())];
        self.kernel_text.drain(..before.rfind('\n').map_or(0, |end| end + 1));
        failure.map(|_| Sign::KernelPanic)
    }
}

/// With no ELF file to tell, a log server is taken to be xous-core's.
fn has_xous_cores_log_server(plan: &Plan) -> bool {
    let mut servers = plan.processes.iter().filter(|process| process.name.contains("log"));
    servers.any(|server| {
        let elf = server.elf.as_deref();
        elf.and_then(|elf| symbols::any_contains(elf, "8xous_log8platform")).unwrap_or(true)
    })
}

fn keep_end(kept: &mut Vec<u8>, text: &[u8]) {
    kept.extend_from_slice(text);
    if kept.len() > 2 * MAX_KEPT_LEN {
        kept.drain(..kept.len() - MAX_KEPT_LEN);
    }
}

fn last_lines(text: &[u8], is_wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let text = String::from_utf8_lossy(text);
    let lines: Vec<&str> =
        text.lines().map(str::trim).filter(|line| !line.is_empty() && is_wanted(line)).collect();
    lines[lines.len().saturating_sub(QUOTED_LINES)..].iter().map(|&line| line.to_owned()).collect()
}
