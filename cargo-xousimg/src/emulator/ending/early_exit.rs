//! A test binary that has ended before its summary.

use xousimg::{Diagnostic, Severity};
use xousimg_model::text::quoted_list;

use crate::emulator::backtrace::Trace;
use crate::emulator::libtest::Position;
use crate::emulator::thread_notes::{with_place, with_threads};

#[derive(Debug)]
pub struct EarlyExit {
    pub status: u32,
    pub position: Position,
    pub failed_tests: Vec<String>,
    pub thread: Trace,
    pub others: Vec<Trace>,
}

impl EarlyExit {
    pub(super) fn warning(&self) -> Diagnostic {
        let (process, status) = (&self.thread.process, self.status);
        let warning = self.position.warning(&format!("{process} exited with status {status}"));
        with_threads(with_place(warning, &self.thread), &self.others)
    }

    /// Plain Cargo would take the status for a pass.
    pub(super) fn hidden_failure(&self) -> Option<Diagnostic> {
        (self.status == 0 && !self.failed_tests.is_empty()).then(|| {
            let failed = quoted_list(self.failed_tests.iter().map(String::as_str));
            let mut error =
                self.warning().note(format!("that exit status would hide the failure of {failed}"));
            error.severity = Severity::Error;
            error
        })
    }
}
