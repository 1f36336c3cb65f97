//! Everything that reaches the terminal: status and problems on stderr, data on stdout.

use std::io::{self, ErrorKind, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use anstyle::{AnsiColor, Style};
use serde_json::{Value, json};
use xousimg::{Diagnostic, Diagnostics, Result, Severity, Usage};
use xousimg_model::text::escape;
use xousimg_model::units::human_size;

use super::held_text;
use super::message_format::MessageFormat;
use super::outlet::{self, Stream};
use super::redact_keys::{hide_keys, hide_possible_keys};
use crate::os::files::{Staged, shown};

/// Set once stdout is for JSON alone. Any other output then goes to stderr.
static IS_STDOUT_JSON: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Color {
    Auto,
    Always,
    Never,
}

impl Color {
    /// As Cargo's `--color` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Color::Auto => "auto",
            Color::Always => "always",
            Color::Never => "never",
        }
    }

    fn apply(self) {
        let choice = match self {
            Color::Auto => anstream::ColorChoice::Auto,
            Color::Always => anstream::ColorChoice::Always,
            Color::Never => anstream::ColorChoice::Never,
        };
        choice.write_global();
    }
}

#[derive(Clone)]
pub struct Terminal {
    pub quiet: bool,
    /// For a build of our own, about which the user can do nothing.
    pub hides_warnings: bool,
    pub verbose: u8,
    pub color: Color,
    pub format: MessageFormat,
}

impl Terminal {
    /// Sets the colours and the format of all later output.
    pub fn apply(&self) {
        self.color.apply();
        IS_STDOUT_JSON.store(self.format.is_json(), Ordering::Relaxed);
    }

    /// For compiling the tool's own sources. Stdout may be a program's or a test's.
    pub fn for_own_build(&self) -> Terminal {
        let format = MessageFormat::Human;
        Terminal { quiet: self.verbose == 0, hides_warnings: true, format, ..*self }
    }

    /// A line in Cargo's style.
    pub fn status(&self, verb: &str, message: impl AsRef<str>) {
        const STYLE: Style = AnsiColor::Green.on_default().bold();
        if !self.quiet {
            to_stderr(&format!("{STYLE}{verb:>12}{STYLE:#} {}\n", escape(message.as_ref())));
        }
    }

    /// Writes a command's output files together, and says so.
    pub fn write_files(&self, outputs: &[(PathBuf, impl AsRef<[u8]>)]) -> Result<()> {
        let mut staged = Staged::default();
        for (path, bytes) in outputs {
            staged.add(path, bytes.as_ref())?;
        }
        staged.commit()?;
        for (path, bytes) in outputs {
            self.wrote(path, bytes.as_ref().len() as u64);
        }
        Ok(())
    }

    pub fn wrote(&self, path: &Path, len: u64) {
        self.status("Wrote", format!("{} ({})", shown(path), human_size(len)));
    }

    pub fn usage(&self, usage: &[Usage]) {
        for usage in usage {
            self.status("Used", format!("{}: {}", usage.what, fraction(usage)));
        }
    }

    /// Names a program that is about to be started, under `--verbose`.
    pub fn running(&self, command: &std::process::Command) {
        if self.verbose > 0 {
            self.status("Running", command_line(command));
        }
    }

    /// For an error that does not stop the command.
    pub fn report_as_warning(&self, mut problem: Diagnostic) {
        problem.severity = Severity::Warning;
        self.report(&problem.into());
    }

    pub fn report(&self, problems: &Diagnostics) {
        for problem in problems.iter() {
            if self.hides_warnings && problem.severity == Severity::Warning {
                continue;
            }
            self.problem_as_json_line(problem);
            to_stderr(&format!("{}\n\n", render(problem)));
        }
    }

    /// For the problems that end a command. Under `--json` they stand in for its document.
    pub fn report_failure(&self, problems: &Diagnostics) {
        self.report(problems);
        self.problems_as_json_document(problems);
    }

    /// For a failure whose text has been printed in another way.
    pub fn report_as_json_only(&self, problem: Diagnostic) {
        self.problem_as_json_line(&problem);
        self.problems_as_json_document(&problem.into());
    }

    /// The same text goes to stderr, so a closed stdout loses nothing.
    fn problem_as_json_line(&self, problem: &Diagnostic) {
        drop(self.json_message("xousimg-diagnostic", problem_json(problem)));
    }

    fn problems_as_json_document(&self, problems: &Diagnostics) {
        if self.format == MessageFormat::JsonDocument {
            let problems: Vec<Value> = problems.iter().map(problem_json).collect();
            drop(print_json(&json_text(&json!({ "problems": problems }))));
        }
    }

    /// Under `--message-format json`, prints the object `fields` as one line.
    pub fn json_message(&self, reason: &str, mut fields: Value) -> Result<()> {
        let MessageFormat::JsonLines(_) = self.format else { return Ok(()) };
        fields["reason"] = reason.into();
        print_json(&format!("{fields}\n"))
    }
}

/// `1.2 MiB/16 MiB, 7.5%`.
pub fn fraction(usage: &Usage) -> String {
    let percent = 100.0 * usage.used as f64 / usage.available.max(1) as f64;
    format!("{}/{}, {percent:.1}%", human_size(usage.used), human_size(usage.available))
}

/// A command as text for a message. No shell ever runs this text.
pub fn command_line(command: &std::process::Command) -> String {
    let words = [command.get_program()].into_iter().chain(command.get_args());
    let words: Vec<String> = words.map(|word| quoted(&word.to_string_lossy())).collect();
    format!("`{}`", words.join(" "))
}

/// As one word for a shell.
pub fn quoted(word: &str) -> String {
    if word.contains(|c: char| c.is_whitespace() || "'\"$`;&|<>()*?".contains(c)) {
        format!("'{}'", word.replace('\'', "'\\''"))
    } else {
        word.to_owned()
    }
}

pub fn problem_json(problem: &Diagnostic) -> Value {
    let location = problem.location.as_ref().map(|location| {
        let (line, column) = location.line_and_column();
        json!({ "file": location.path.to_string_lossy(), "line": line, "column": column })
    });
    json!({
        "level": problem.severity.to_string(),
        "code": problem.code,
        "message": safe_message(problem),
        "notes": problem.notes.iter().map(|note| hide_keys(note)).collect::<Vec<_>>(),
        "help": problem.help.as_deref().map(hide_keys),
        "location": location,
    })
}

/// A message about a line of a file may quote that line's value.
fn safe_message(problem: &Diagnostic) -> String {
    let hide = if problem.location.is_some() { hide_possible_keys } else { hide_keys };
    hide(&problem.message)
}

pub fn render(problem: &Diagnostic) -> String {
    let level = if problem.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let mut group = Group::with_title(level.primary_title(escape(&safe_message(problem))));
    if let Some(location) = &problem.location {
        // Keys are hidden before the renderer can cut or colour them beyond recognition.
        let text = hide_possible_keys(&location.text);
        let first_line = text
            .get(location.span.clone())
            .map(|span| span.lines().next().unwrap_or_default().len());
        let span = first_line.map_or(0..0, |len| location.span.start..location.span.start + len);
        let snippet = Snippet::source(text).path(escape(&shown(&location.path)));
        group = group.element(snippet.annotation(AnnotationKind::Primary.span(span)));
    }
    let notes = problem.notes.iter().map(|note| Level::NOTE.message(escape(note)));
    let help = problem.help.iter().map(|help| Level::HELP.message(escape(help)));
    let explain = format!("cargo xousimg explain {}", problem.code);
    let more = Level::NOTE.with_name("more").message(explain);
    Renderer::styled().render(&[group.elements(notes.chain(help)).element(more)])
}

pub fn to_stderr(text: &str) {
    // There is nowhere left to report a failure to.
    drop(write(Stream::Messages, hide_keys(text).as_bytes()));
}

/// Returns whether anyone reads `stream`. A closed pipe, as after `head`, is no failure.
fn write(stream: Stream, text: &[u8]) -> io::Result<bool> {
    if held_text::takes(stream, text) {
        return Ok(true);
    }
    match outlet::write(stream, text) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        written => written.map(|()| true),
    }
}

fn stdout_error(error: io::Error) -> Diagnostics {
    Diagnostic::error("io", format!("cannot write to stdout: {error}")).into()
}

fn is_stdout_json() -> bool {
    IS_STDOUT_JSON.load(Ordering::Relaxed)
}

/// Whether [`relay_to_stdout`] writes to a terminal.
pub fn relays_to_terminal() -> bool {
    if is_stdout_json() { io::stderr().is_terminal() } else { io::stdout().is_terminal() }
}

/// For a program that the user asked to run.
pub fn stdout_of_child() -> Stdio {
    if is_stdout_json() { std::io::stderr().into() } else { Stdio::inherit() }
}

pub fn to_stdout(text: &str) -> Result<()> {
    if !is_stdout_json() {
        return write_stdout(text);
    }
    to_stderr(text);
    Ok(())
}

pub fn print_json(text: &str) -> Result<()> {
    write_stdout(text)
}

fn write_stdout(text: &str) -> Result<()> {
    write(Stream::Data, text.as_bytes()).map(drop).map_err(stdout_error)
}

/// Passes on the bytes of a program that the user asked to run. Returns whether anyone reads them.
pub fn relay_to_stdout(bytes: &[u8]) -> Result<bool> {
    if is_stdout_json() {
        return Ok(relay_to_stderr(bytes));
    }
    write(Stream::Stdout, bytes).map_err(stdout_error)
}

/// Returns whether anyone reads `bytes`.
pub fn relay_to_stderr(bytes: &[u8]) -> bool {
    write(Stream::Stderr, bytes).unwrap_or(true)
}

/// JSON in plain ASCII, so that no name from an image can act on a terminal.
pub fn json_text(value: &impl serde::Serialize) -> String {
    let text = serde_json::to_string_pretty(value).expect("our types have only string keys");
    let mut ascii = String::with_capacity(text.len() + 1);
    for c in text.chars() {
        if c <= '~' {
            ascii.push(c);
            continue;
        }
        for unit in c.encode_utf16(&mut [0; 2]) {
            ascii += &format!("\\u{unit:04x}");
        }
    }
    ascii + "\n"
}
