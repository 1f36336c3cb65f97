//! Looks for the text of `--until` in output that may be cut anywhere.

use memchr::memmem;
use xousimg::Diagnostic;

#[derive(Clone)]
pub struct Until {
    text: String,
    /// The end of the output so far, which may be the start of the text.
    tail: Vec<u8>,
}

impl Until {
    /// `text` is not empty.
    pub fn new(text: &str) -> Until {
        Until { text: text.to_owned(), tail: Vec::new() }
    }

    /// Whether `output` completes the text.
    pub fn is_completed_by(&mut self, output: &[u8]) -> bool {
        self.tail.extend_from_slice(output);
        let is_found = skip_past(&self.text, &mut self.tail);
        if is_found {
            self.tail.clear();
        }
        is_found
    }
}

/// Whether `output` has `text`, which is not empty. Leaves in `output` only the bytes after the
/// match, or else the bytes that may start a match.
pub fn skip_past(text: &str, output: &mut Vec<u8>) -> bool {
    let found = memmem::find(output, text.as_bytes());
    let done_with = match found {
        Some(start) => start + text.len(),
        None => output.len().saturating_sub(text.len() - 1),
    };
    output.drain(..done_with);
    found.is_some()
}

/// Adds the missing `text` to the `error` of a failed run.
pub fn lead_with(text: &str, mut error: Diagnostic) -> Diagnostic {
    error.message = format!("the console never showed `{text}`: {}", error.message);
    error
}

/// The error for a run that would otherwise have succeeded. `how` says how the run ended.
pub fn never_shown(text: &str, how: &str) -> Diagnostic {
    Diagnostic::error("until", format!("the run ended before the console showed `{text}`"))
        .note(how)
        .help("compare that text with the output; case and spaces must match")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_is_found_however_the_output_is_cut() {
        let output = "aab aaab é!".as_bytes();
        for cut in 1..output.len() {
            for (text, is_there) in [("aaab é", true), ("!", true), ("aaaa", false)] {
                let mut until = Until::new(text);
                let is_found = output.chunks(cut).any(|piece| until.is_completed_by(piece));
                assert_eq!(is_found, is_there, "{text} in pieces of {cut}");
            }
        }
    }
}
