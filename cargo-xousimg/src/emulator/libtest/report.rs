//! Reads what libtest prints, in its `pretty` and `terse` formats.

const MAX_LINE_LEN: usize = 4096;
const BEFORE_RESULT: &str = " ... ";

#[derive(Debug, PartialEq, Eq)]
pub enum Outcome {
    Passed,
    Failed(String),
}

#[derive(Default)]
pub struct Report {
    pub is_unfinished: bool,
    /// The test whose name is printed, and whose result is not.
    pub running: Option<String>,
    announced: usize,
    /// How many tests have been named. The terse format names none.
    named: usize,
    /// The start of the line that has not ended.
    line: Vec<u8>,
}

impl Report {
    /// `text` may be cut anywhere.
    pub fn read(&mut self, text: &[u8]) -> Vec<Outcome> {
        let mut outcomes = Vec::new();
        for &byte in text {
            if byte == b'\n' {
                let line = std::mem::take(&mut self.line);
                outcomes.extend(self.end_line(&String::from_utf8_lossy(&line)));
            } else if self.line.len() < MAX_LINE_LEN {
                self.line.push(byte);
                self.look_for_name();
            }
        }
        outcomes
    }

    /// Whether any test may be left after the one that is running.
    pub fn has_later_tests(&self) -> bool {
        self.named.max(1) < self.announced
    }

    fn look_for_name(&mut self) {
        let rest = self.line.strip_prefix(b"test ").filter(|_| self.running.is_none());
        if let Some(name) = rest.and_then(|rest| rest.strip_suffix(BEFORE_RESULT.as_bytes())) {
            let name = String::from_utf8_lossy(name);
            self.named += 1;
            self.running = Some(name.trim_end_matches(" - should panic").trim_end().to_owned());
        }
    }

    fn end_line(&mut self, line: &str) -> Option<Outcome> {
        let count = line.strip_prefix("running ").and_then(|rest| rest.split_once(' '));
        if let Some((count, "test" | "tests")) = count
            && let Ok(count) = count.parse()
        {
            (self.is_unfinished, self.announced, self.named) = (true, count, 0);
        } else if line.starts_with("test result: ") {
            self.is_unfinished = false;
        } else if let Some(name) = line.strip_suffix(" --- FAILED") {
            return Some(Outcome::Failed(name.to_owned()));
        }
        // With `--nocapture`, a test's own output comes between its name and its result.
        let result = line.rsplit(BEFORE_RESULT).next()?.split([' ', ',']).next()?;
        match result {
            "ok" => self.running.take().map(|_| Outcome::Passed),
            "FAILED" => self.running.take().map(Outcome::Failed),
            "ignored" | "bench:" => {
                self.running = None;
                None
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_are_found_however_the_text_is_cut() {
        let text = "\nrunning 6 tests\ntest a ... ok\ntest b ... ignored, why\n\
                    test c - should panic ... FAILED\ntest d ... said\nmore\nFAILED\n\
                    .. 4/6\ne --- FAILED\ntest f::g ... ";
        for cut in 1..text.len() {
            let mut report = Report::default();
            let outcomes: Vec<_> =
                text.as_bytes().chunks(cut).flat_map(|piece| report.read(piece)).collect();
            let failed = |name: &str| Outcome::Failed(name.to_owned());
            assert_eq!(outcomes, [Outcome::Passed, failed("c"), failed("d"), failed("e")]);
            assert_eq!((report.is_unfinished, report.running.as_deref()), (true, Some("f::g")));
            report.read(b"ok\n\ntest result: FAILED. 2 passed\n");
            assert_eq!((report.is_unfinished, report.running), (false, None));
        }
    }

    #[test]
    fn another_programs_words_start_nothing() {
        let mut report = Report::default();
        assert_eq!(report.read(b"running some tests\nrunning 3 laps\nok\nFAILED\n"), []);
        assert!(!report.is_unfinished);
    }
}
