//! What a scenario has printed, kept for its report.

use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Severity};
use xousimg_model::text::escape;
use xousimg_session::keep_end;

use crate::ui::terminal::render;

const MAX_LEN: usize = 1 << 20;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Log {
    /// The end of the console's text, with the tool's own lines of status.
    text: Vec<u8>,
    /// Rendered for the terminal.
    pub warnings: Vec<String>,
}

impl Log {
    pub fn add_text(&mut self, text: &[u8]) {
        keep_end(&mut self.text, text, MAX_LEN);
    }

    pub fn add_status(&mut self, verb: &str, message: &str) {
        let line_end = if self.text.last().is_none_or(|&byte| byte == b'\n') { "" } else { "\n" };
        self.add_text(format!("{line_end}{verb:>12} {message}\n").as_bytes());
    }

    pub fn add_problem(&mut self, mut problem: Diagnostic) {
        problem.severity = Severity::Warning;
        self.warnings.push(render(&problem));
    }

    /// With no colours, and nothing else that could act on a terminal.
    pub fn lines(&self) -> Vec<String> {
        let text = String::from_utf8_lossy(&self.text);
        let plain = |line| anstream::adapter::strip_str(line).to_string().replace('\t', "    ");
        text.lines().map(|line| escape(plain(line).trim_matches('\r'))).collect()
    }
}
