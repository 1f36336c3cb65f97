//! Errors and warnings, as data that a front end can render.

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use crate::text::escape;

/// Whether a [`Diagnostic`] stops the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The result would be wrong, so there is none.
    Error,
    /// There is a result, but it may not be the one intended.
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
        })
    }
}

/// A span of a text file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    /// The file.
    pub path: PathBuf,
    /// The file's whole text.
    pub text: Arc<str>,
    /// Byte offsets in `text`.
    pub span: Range<usize>,
}

impl Location {
    /// Where the span starts, counting from 1.
    pub fn line_and_column(&self) -> (usize, usize) {
        let before = self.text.get(..self.span.start).unwrap_or(&self.text);
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        (before.matches('\n').count() + 1, before[line_start..].chars().count() + 1)
    }
}

/// One problem: its cause, the numbers, and the fix.
///
/// The strings may quote hostile input. `Display` escapes it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Error or warning.
    pub severity: Severity,
    /// A stable name for the kind of problem, such as `elf-class`.
    pub code: &'static str,
    /// The statement of the problem.
    pub message: String,
    /// Supporting facts.
    pub notes: Vec<String>,
    /// The suggested fix.
    pub help: Option<String>,
    /// The input file or manifest key at fault, so that a front end can point at it.
    #[doc(hidden)]
    pub subject: Option<String>,
    /// The text at fault.
    #[doc(hidden)]
    pub location: Option<Location>,
}

#[doc(hidden)]
impl Diagnostic {
    /// An error. Build on it with `note`, `help`, `about` and `at`.
    pub fn error(code: &'static str, message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            severity: Severity::Error,
            code,
            message: message.into(),
            notes: Vec::new(),
            help: None,
            subject: None,
            location: None,
        }
    }

    /// A warning.
    pub fn warning(code: &'static str, message: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(code, message) }
    }

    /// Adds a supporting fact.
    pub fn note(mut self, note: impl Into<String>) -> Diagnostic {
        self.notes.push(note.into());
        self
    }

    /// Says what to do.
    pub fn help(mut self, help: impl Into<String>) -> Diagnostic {
        self.help = Some(help.into());
        self
    }

    /// Names the input or key at fault, for a caller that knows where it is written.
    pub fn about(mut self, subject: impl Into<String>) -> Diagnostic {
        self.subject = Some(subject.into());
        self
    }

    /// Points at the text at fault.
    pub fn at(mut self, location: Location) -> Diagnostic {
        self.location = Some(location);
        self
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.severity, escape(&self.message))?;
        if let Some(location) = &self.location {
            let (line, column) = location.line_and_column();
            write!(f, "\n  --> {}:{line}:{column}", escape(&location.path.to_string_lossy()))?;
        }
        for note in &self.notes {
            write!(f, "\n   = note: {}", escape(note))?;
        }
        if let Some(help) = &self.help {
            write!(f, "\n   = help: {}", escape(help))?;
        }
        Ok(())
    }
}

/// Every problem found in one run. As an `Err`, the list holds at least one error.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Diagnostics {
    list: Vec<Diagnostic>,
}

impl Diagnostics {
    /// The problems, in the order found.
    pub fn iter(&self) -> std::slice::Iter<'_, Diagnostic> {
        self.list.iter()
    }

    /// Whether any problem is an error.
    pub fn has_errors(&self) -> bool {
        self.iter().any(|found| found.severity == Severity::Error)
    }
}

#[doc(hidden)]
impl Diagnostics {
    /// Hostile input can hold a fault for every few bytes; nobody reads past this many.
    const MAX_LEN: usize = 200;

    /// Records a problem, unless it is a duplicate.
    pub fn push(&mut self, found: Diagnostic) {
        let first_error = found.severity == Severity::Error && !self.has_errors();
        if (self.list.len() < Self::MAX_LEN || first_error) && !self.list.contains(&found) {
            self.list.push(found);
        }
    }

    /// Records each of `others`.
    pub fn append(&mut self, others: Diagnostics) {
        for found in others.list {
            self.push(found);
        }
    }

    /// Records a failure and carries on, so that one run reports every problem.
    pub fn take<T>(&mut self, result: Result<T, Diagnostics>) -> Option<T> {
        result.map_err(|failure| self.append(failure)).ok()
    }

    /// [`Diagnostics::take`], for a check that has no value.
    pub fn record(&mut self, result: Result<(), Diagnostics>) {
        self.take(result);
    }

    /// Fails with everything recorded, if that includes an error.
    pub fn check(&mut self) -> Result<(), Diagnostics> {
        if self.has_errors() { Err(std::mem::take(self)) } else { Ok(()) }
    }

    /// Like `?`, but a failure keeps what was recorded before it.
    pub fn require<T>(&mut self, result: Result<T, Diagnostics>) -> Result<T, Diagnostics> {
        self.take(result).ok_or_else(|| std::mem::take(self))
    }

    /// Changes each problem, as when a caller adds its location.
    pub fn map(self, change: impl FnMut(Diagnostic) -> Diagnostic) -> Diagnostics {
        Diagnostics { list: self.list.into_iter().map(change).collect() }
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(found: Diagnostic) -> Diagnostics {
        Diagnostics { list: vec![found] }
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts: Vec<String> = self.iter().map(Diagnostic::to_string).collect();
        f.write_str(&texts.join("\n\n"))
    }
}

impl std::error::Error for Diagnostics {}
