//! Reads what libtest prints, in its `pretty` and `terse` formats.

const MAX_LINE_LEN: usize = 4096;
const BEFORE_RESULT: &str = " ... ";

#[derive(Debug, PartialEq, Eq)]
pub enum TestResult {
    Passed,
    Failed(String),
}

#[derive(Default)]
pub struct LibtestParser {
    pub is_unfinished: bool,
    last_name: String,
    has_result: bool,
    announced: usize,
    /// How many tests have been named. The terse format names none.
    named: usize,
    /// The start of the line that has not ended.
    line: Vec<u8>,
}

impl LibtestParser {
    /// `text` may be cut anywhere.
    pub fn read(&mut self, text: &[u8]) -> Vec<TestResult> {
        let mut results = Vec::new();
        for &byte in text {
            if byte == b'\n' {
                let line = std::mem::take(&mut self.line);
                results.extend(self.end_line(&String::from_utf8_lossy(&line)));
            } else if self.line.len() < MAX_LINE_LEN {
                self.line.push(byte);
                self.look_for_name();
            }
        }
        results
    }

    /// The test whose name is printed, and whose result is not.
    pub fn running(&self) -> Option<&str> {
        (self.named > 0 && !self.has_result).then_some(&self.last_name)
    }

    /// Whether any test may be left after the one that is running.
    pub fn has_later_tests(&self) -> bool {
        self.named.max(1) < self.announced
    }

    fn look_for_name(&mut self) {
        let rest = self.line.strip_prefix(b"test ");
        let Some(name) = rest.and_then(|rest| rest.strip_suffix(BEFORE_RESULT.as_bytes())) else {
            return;
        };
        let name = String::from_utf8_lossy(name);
        if !name.contains(BEFORE_RESULT) {
            self.last_name = name.trim_end_matches(" - should panic").trim_end().to_owned();
            (self.named, self.has_result) = (self.named + 1, false);
        }
    }

    fn end_line(&mut self, line: &str) -> Option<TestResult> {
        let count = line.strip_prefix("running ").and_then(|rest| rest.split_once(' '));
        if let Some((count, "test" | "tests")) = count
            && let Ok(count) = count.parse()
        {
            (self.is_unfinished, self.announced, self.named) = (true, count, 0);
        } else if line.starts_with("test result: ") {
            self.is_unfinished = false;
        } else if let Some(name) = line.strip_suffix(" --- FAILED") {
            return Some(TestResult::Failed(name.to_owned()));
        }
        // With `--no-capture`, a test's own output comes right before its result, and may end in
        // anything. So a failure counts even after what looked like a pass.
        let result = match line {
            _ if !self.is_unfinished || self.named == 0 => return None,
            _ if line.ends_with("FAILED") => Some(TestResult::Failed(self.last_name.clone())),
            _ if line.ends_with("ok") => Some(TestResult::Passed),
            _ if line.contains(" ... ignored") => None,
            _ => return None,
        };
        self.has_result = true;
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_are_found_however_the_text_is_cut() {
        let text = "\nrunning 6 tests\ntest a ... ok\ntest b ... ignored, why\n\
                    test c - should panic ... FAILED\ntest d ... said\nok\nmoreFAILED\n\
                    .. 4/6\ne --- FAILED\ntest f::g ... ";
        for cut in 1..text.len() {
            let mut parser = LibtestParser::default();
            let results: Vec<_> =
                text.as_bytes().chunks(cut).flat_map(|piece| parser.read(piece)).collect();
            let failed = |name: &str| TestResult::Failed(name.to_owned());
            assert_eq!(
                results,
                [TestResult::Passed, failed("c"), TestResult::Passed, failed("d"), failed("e")]
            );
            assert_eq!((parser.is_unfinished, parser.running()), (true, Some("f::g")));
            parser.read(b"ok\n\ntest result: FAILED. 2 passed\n");
            assert_eq!((parser.is_unfinished, parser.running()), (false, None));
        }
    }

    #[test]
    fn another_programs_words_start_nothing() {
        let mut parser = LibtestParser::default();
        assert_eq!(parser.read(b"running some tests\nrunning 3 laps\nok\nFAILED\n"), []);
        assert!(!parser.is_unfinished);
    }
}
