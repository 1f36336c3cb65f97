//! Prints the results as libtest does.

use std::collections::BTreeSet;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anstyle::{AnsiColor, Style};
use xousimg::{Diagnostics, Result};
use xousimg_model::text::escape;
use xousimg_model::units::counted;

use super::find::Scenario;
use super::log::Log;
use crate::ui::redact_keys::hide_keys;
use crate::ui::terminal::{render, to_stderr, to_stdout};

/// How many lines of the console a failure shows.
const SHOWN_LINES: usize = 20;
const PASSED: Style = AnsiColor::Green.on_default();
const FAILED: Style = AnsiColor::Red.on_default();
const IGNORED: Style = AnsiColor::Yellow.on_default();

pub struct TestResult {
    pub name: String,
    pub verdict: Verdict,
    pub log: Log,
    /// In the host's time.
    pub time: Duration,
}

pub enum Verdict {
    Passed,
    Failed(Diagnostics),
    /// With the reason.
    Ignored(String),
}

pub struct TestReport {
    pub outcomes: Vec<TestResult>,
    count: usize,
    filtered_out: usize,
    shows_output: bool,
    started: Option<Instant>,
}

pub fn list(scenarios: &[Scenario]) -> String {
    let lines: String =
        scenarios.iter().map(|it| format!("{}: test\n", escape(&it.name))).collect();
    format!("{lines}\n{}\n", counted(scenarios.len(), "test", "tests"))
}

impl TestResult {
    pub fn problems(&self) -> Option<&Diagnostics> {
        if let Verdict::Failed(problems) = &self.verdict { Some(problems) } else { None }
    }

    /// The warnings and the errors.
    pub fn explanation(&self) -> String {
        let errors = self.problems().into_iter().flat_map(Diagnostics::iter).map(render);
        let all = self.log.warnings.iter().cloned().chain(errors);
        hide_keys(&all.map(|text| text + "\n\n").collect::<String>())
    }

    fn section(&self, max_lines: usize) -> String {
        let lines = self.log.lines();
        let skipped = lines.len().saturating_sub(max_lines);
        let mut text = format!("---- {} stdout ----\n", escape(&self.name));
        if skipped > 0 {
            text += &format!("[{} before these]\n", counted(skipped, "line", "lines"));
        }
        text.extend(lines[skipped..].iter().map(|line| format!("{line}\n")));
        text + "\n" + &self.explanation()
    }
}

impl TestReport {
    pub fn new(count: usize, filtered_out: usize, shows_output: bool) -> TestReport {
        TestReport { outcomes: Vec::new(), count, filtered_out, shows_output, started: None }
    }

    /// Only the first call prints.
    pub fn begin(&mut self) -> Result<()> {
        if self.started.is_some() {
            return Ok(());
        }
        self.started = Some(Instant::now());
        to_stdout(&format!("\nrunning {}\n", counted(self.count, "test", "tests")))
    }

    pub fn add(&mut self, outcome: TestResult) -> Result<()> {
        let word = match &outcome.verdict {
            Verdict::Passed => format!("{PASSED}ok{PASSED:#}"),
            Verdict::Failed(_) => format!("{FAILED}FAILED{FAILED:#}"),
            Verdict::Ignored(why) => format!("{IGNORED}ignored{IGNORED:#}, {}", escape(why)),
        };
        to_stdout(&format!("test {} ... {word}\n", escape(&outcome.name)))?;
        self.outcomes.push(outcome);
        Ok(())
    }

    pub fn time(&self) -> Duration {
        self.started.map_or(Duration::ZERO, |started| started.elapsed())
    }

    pub fn finish(&mut self) -> Result<ExitCode> {
        self.outcomes.sort_by(|one, other| one.name.cmp(&other.name));
        let all = self.outcomes.iter();
        let passed = Vec::from_iter(all.clone().filter(|it| matches!(it.verdict, Verdict::Passed)));
        let failed = Vec::from_iter(all.filter(|it| it.problems().is_some()));
        let max_lines = if self.shows_output { usize::MAX } else { SHOWN_LINES };
        if self.shows_output {
            to_stdout(&sections("successes", &passed, max_lines))?;
        } else {
            // A pass must not hide what the emulator has warned of.
            let warnings = BTreeSet::from_iter(passed.iter().flat_map(|it| &it.log.warnings));
            warnings.iter().for_each(|warning| to_stderr(&format!("\n{warning}\n")));
        }
        to_stdout(&sections("failures", &failed, max_lines))?;
        let (style, word) = if failed.is_empty() { (PASSED, "ok") } else { (FAILED, "FAILED") };
        let (ignored, filtered_out) = (self.count - passed.len() - failed.len(), self.filtered_out);
        to_stdout(&format!(
            "\ntest result: {style}{word}{style:#}. {} passed; {} failed; {ignored} ignored; 0 \
             measured; {filtered_out} filtered out; finished in {:.2}s\n\n",
            passed.len(),
            failed.len(),
            self.time().as_secs_f64(),
        ))?;
        Ok(if failed.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

fn sections(title: &str, outcomes: &[&TestResult], max_lines: usize) -> String {
    if outcomes.is_empty() {
        return String::new();
    }
    let bodies: String = outcomes.iter().map(|it| it.section(max_lines)).collect();
    let names: String = outcomes.iter().map(|it| format!("    {}\n", escape(&it.name))).collect();
    format!("\n{title}:\n\n{bodies}{title}:\n{names}")
}
