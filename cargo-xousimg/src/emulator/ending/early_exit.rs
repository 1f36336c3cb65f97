//! A test binary that has ended before its summary.

use xousimg::{Diagnostic, Severity};
use xousimg_model::text::quoted_list;

use crate::emulator::backtrace::Trace;
use crate::emulator::thread_notes::{with_place, with_threads};

#[derive(Debug)]
pub struct EarlyExit {
    pub status: u32,
    /// The one that was running, if that is known.
    pub test: Option<String>,
    pub failed_tests: Vec<String>,
    pub thread: Trace,
    pub others: Vec<Trace>,
}

impl EarlyExit {
    /// For any ending of a test binary during `test`. `message` says what that was.
    pub fn later_tests_warning(message: String, test: Option<&str>) -> Diagnostic {
        let skip = test.map(|test| format!("add `-- --skip {test}`, or ")).unwrap_or_default();
        Diagnostic::warning("early-exit", message).note("no later test has run").help(format!(
            "to run them, {skip}use `cargo xousimg nextest`, which gives each test a process"
        ))
    }

    pub(super) fn warning(&self) -> Diagnostic {
        let during = self.test.as_ref().map(|test| format!(" during `{test}`")).unwrap_or_default();
        let (process, status) = (&self.thread.process, self.status);
        let message = format!("{process} exited with status {status}{during}, before its summary");
        let warning = EarlyExit::later_tests_warning(message, self.test.as_deref());
        with_threads(with_place(warning, &self.thread), &self.others)
    }

    /// Plain Cargo would take the status for a pass.
    pub(super) fn hidden_failure(&self) -> Option<Diagnostic> {
        (self.status == 0 && !self.failed_tests.is_empty()).then(|| {
            let failed = quoted_list(self.failed_tests.iter().map(String::as_str));
            let mut error =
                self.warning().note(format!("that status would hide that {failed} failed"));
            error.severity = Severity::Error;
            error
        })
    }
}
