//! Lets a guest's escape sequences colour its text on a terminal, and do nothing else there.

use anstyle_parse::{Params, Parser, Perform};

const RESET: &str = "\x1b[0m";

/// Filters one stream, whose chunks may end inside an escape sequence.
#[derive(Default)]
pub struct ColoursOnly {
    parser: Parser,
    kept: FilteredText,
}

#[derive(Default)]
struct FilteredText {
    text: String,
    has_colour: bool,
}

impl ColoursOnly {
    pub fn filter(&mut self, bytes: &[u8]) -> Vec<u8> {
        for &byte in bytes {
            // So that a sequence that is never finished hides no more than its own line.
            if byte == b'\n' {
                self.parser = Parser::default();
            }
            self.parser.advance(&mut self.kept, byte);
        }
        std::mem::take(&mut self.kept.text).into_bytes()
    }

    /// The escape sequence, if one is needed, that keeps the guest's colour off later text.
    pub fn reset(&mut self) -> &'static [u8] {
        if std::mem::take(&mut self.kept.has_colour) { RESET.as_bytes() } else { b"" }
    }
}

impl Perform for FilteredText {
    fn print(&mut self, character: char) {
        self.text.extend(Some(character).filter(|it| !it.is_control()));
    }

    /// A console edits its line with returns and backspaces.
    fn execute(&mut self, byte: u8) {
        self.text.extend(b"\n\r\t\x08".contains(&byte).then_some(char::from(byte)));
    }

    fn csi_dispatch(&mut self, params: &Params, intermediates: &[u8], is_cut: bool, action: u8) {
        if action == b'm' && intermediates.is_empty() && !is_cut {
            let joined = |param: &[u16]| Vec::from_iter(param.iter().map(u16::to_string)).join(":");
            let sequence = format!("\x1b[{}m", Vec::from_iter(params.iter().map(joined)).join(";"));
            self.has_colour = sequence != RESET;
            self.text += &sequence;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn colours_stay_and_all_else_goes_however_the_text_is_cut() {
        let sent =
            "\x1b[1;38:5:9mé\x1b]0;title\x07\x1b[2J\x1b[>4;2m\u{9b}\x1bc\x1b[6n\r\x1b]52;\nend";
        for cut in 1..sent.len() {
            let mut filter = ColoursOnly::default();
            let kept: Vec<u8> =
                sent.as_bytes().chunks(cut).flat_map(|it| filter.filter(it)).collect();
            assert_eq!(String::from_utf8(kept).unwrap(), "\x1b[1;38:5:9mé\r\nend");
            assert_eq!([filter.reset(), filter.reset()], [RESET.as_bytes(), b""]);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn no_bytes_leave_a_sequence_that_is_not_a_colour(
            sent in prop::collection::vec(prop::sample::select(b"\x1b\x1b[[]P1;mH\x07\n\xc2\x9b"), 0..40),
        ) {
            let kept = String::from_utf8(ColoursOnly::default().filter(&sent)).unwrap();
            prop_assert!(!kept.contains(|it: char| it.is_control() && !"\n\x1b".contains(it)));
            for rest in kept.split('\x1b').skip(1) {
                let rest = rest.strip_prefix('[').unwrap();
                prop_assert!(rest.trim_start_matches(|it: char| it.is_ascii_digit() || it == ';').starts_with('m'));
            }
        }
    }
}
