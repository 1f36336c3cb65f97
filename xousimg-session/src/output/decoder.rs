//! Recovers the text that programs wrote, without the carriage returns that the log server adds.

use memchr::memmem;
use serde::{Deserialize, Serialize};
use xousimg_emulator::Stream;

const PANIC_HEADING: &[u8] = b"PANIC in PID ";
const PANIC_ENDING: &[u8] = b"Terminating process";
/// Long enough for either of those texts.
const KEPT_LEN: usize = 32;

/// One stream's text, which may be cut anywhere.
#[derive(Serialize, Deserialize)]
pub struct Decoder {
    stream: Stream,
    /// xous-core's server sends a program's `\n` as `\r\n`, and xous-log 0.1.27 as it is.
    expands_newlines: bool,
    is_holding_return: bool,
    /// Both servers, and boot code, end their own lines with `\n\r`.
    is_after_own_line: bool,
    line_end: Vec<u8>,
}

#[derive(Default)]
pub struct Decoded {
    pub text: Vec<u8>,
    pub starts_a_panic: bool,
}

impl Decoder {
    pub fn new(stream: Stream, expands_newlines: bool) -> Decoder {
        Decoder {
            stream,
            expands_newlines: expands_newlines
                || !matches!(stream, Stream::Output | Stream::Error | Stream::Log),
            is_holding_return: false,
            is_after_own_line: false,
            line_end: Vec::new(),
        }
    }

    pub fn decode(&mut self, bytes: &[u8]) -> Decoded {
        let mut decoded = Decoded::default();
        for &byte in bytes {
            if std::mem::take(&mut self.is_after_own_line) && byte == b'\r' {
                continue;
            }
            if std::mem::take(&mut self.is_holding_return) && byte != b'\n' {
                decoded.text.push(b'\r');
            }
            if byte == b'\r' && self.expands_newlines {
                self.is_holding_return = true;
                continue;
            }
            decoded.text.push(byte);
            if byte == b'\n' {
                decoded.starts_a_panic |= self.end_line();
            } else {
                self.line_end.drain(..self.line_end.len().saturating_sub(KEPT_LEN));
                self.line_end.push(byte);
            }
        }
        decoded
    }

    /// The carriage return that was held back in case a newline followed, if any.
    pub fn finish(&mut self) -> &'static [u8] {
        if std::mem::take(&mut self.is_holding_return) { b"\r" } else { b"" }
    }

    /// Returns whether the line announced a panic.
    fn end_line(&mut self) -> bool {
        let line = std::mem::take(&mut self.line_end);
        let is_heading =
            self.stream == Stream::Error && memmem::find(&line, PANIC_HEADING).is_some();
        self.is_after_own_line = match self.stream {
            Stream::Error => is_heading || line.ends_with(PANIC_ENDING),
            Stream::Output => false,
            _ => true,
        };
        is_heading
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn what_a_program_wrote_comes_back(text in "[a\r\n]{0,12}", cut in 1..5usize) {
            for stream in [Stream::Output, Stream::Error] {
                for (expands, sent) in [(false, text.clone()), (true, text.replace('\n', "\r\n"))] {
                    let mut decoder = Decoder::new(stream, expands);
                    let mut found = Vec::new();
                    for piece in sent.as_bytes().chunks(cut) {
                        found.extend(decoder.decode(piece).text);
                    }
                    found.extend(decoder.finish());
                    prop_assert_eq!(found, text.as_bytes());
                }
            }
        }
    }

    #[test]
    fn the_servers_own_lines_lose_their_returns() {
        let sent = b"PANIC in PID 4:\n\rwhy\nTerminating process\n\r";
        let decoded = Decoder::new(Stream::Error, false).decode(sent);
        assert_eq!(decoded.text, b"PANIC in PID 4:\nwhy\nTerminating process\n");
        assert!(decoded.starts_a_panic);
    }
}
