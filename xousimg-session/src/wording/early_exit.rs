//! A test binary that has ended before its summary.

use xousimg::{Diagnostic, Severity};
use xousimg_model::text::quoted_list;

use super::threads::{with_location, with_threads};
use crate::libtest::TestPosition;
use crate::outcome::EarlyExit;

impl EarlyExit {
    pub(super) fn warning(&self) -> Diagnostic {
        let (process, status) = (&self.thread.owner, self.status);
        let warning = self.position.warning(&format!("{process} exited with status {status}"));
        with_threads(with_location(warning, &self.thread), &self.others)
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

impl TestPosition {
    /// `what` starts the message, as in "`x` has ended".
    pub fn warning(&self, what: &str) -> Diagnostic {
        let for_test =
            |words: fn(&String) -> String| self.test.as_ref().map(words).unwrap_or_default();
        let during = for_test(|test| format!(" during `{test}`"));
        let warning =
            Diagnostic::warning("early-exit", format!("{what}{during}, before the test summary"));
        if !self.has_later_tests {
            return warning;
        }
        let skip = for_test(|test| format!("add `-- --skip {test}`, or "));
        warning.note("the remaining tests did not run").help(format!(
            "to run them, {skip}use `cargo xousimg nextest`, which runs each test in its own \
             process"
        ))
    }
}
