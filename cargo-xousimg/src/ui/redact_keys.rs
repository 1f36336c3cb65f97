//! Recognises the text of a private key, in case one was pasted where a name belongs.

use xousimg_model::units::from_hex;

/// How keys start: PKCS#8 in its three lengths, OpenSSH's form, a PEM file passed through `base64`,
/// and PKCS#8 in hex.
const KEY_STARTS: [&str; 7] = [
    "MC4CAQAw",
    "MFECAQEw",
    "MFMCAQEw",
    "b3BlbnNzaC1rZXktdjE",
    "LS0tLS1CRUdJTi",
    "302e020100300506032b6570",
    "302E020100300506032B6570",
];
/// The end of the line that opens a private key of any algorithm in PEM.
const PEM_LABEL_END: &str = "PRIVATE KEY-----";
/// The bytes before the secret in a DER file that is mistaken for text.
const DER_MARK: &str = "\x06\x03+ep\x04";
/// Line breaks as they are, and as TOML strings and our own messages escape them.
const BREAKS: [&str; 8] = [" ", "\t", "\r", "\n", "\\r", "\\n", "\\t", "\\\n"];
/// A shorter word after a key is taken for prose.
const SHORTEST_LINE: usize = 16;

pub fn holds_key(text: &str) -> bool {
    text.contains("PRIVATE KEY") || hide_keys(text) != text
}

/// A wider test than [`holds_key`], for callers that can afford a false positive.
pub fn may_hold_key(text: &str) -> bool {
    holds_key(text) || hide_possible_keys(text) != text
}

/// Also blanks any 64 bytes in base64 or hex. A post-quantum key has no mark of its own, so this
/// would take a SHA-512 digest for one.
pub fn hide_possible_keys(text: &str) -> String {
    let mut hidden = hide_keys(text);
    for at in 0..hidden.len() {
        let is_word_start = at == 0 || !hidden.as_bytes()[at - 1].is_ascii_alphanumeric();
        if is_word_start && let Some(len) = hidden.get(at..).and_then(len_of_64_bytes) {
            let stars = |c: char| if c.is_ascii_whitespace() { c } else { '*' };
            let blank: String = hidden[at..at + len].chars().map(stars).collect();
            hidden.replace_range(at..at + len, &blank);
        }
    }
    hidden
}

/// The length of the 64 encoded bytes that `text` starts with, if any. They may span lines.
fn len_of_64_bytes(text: &str) -> Option<usize> {
    let (mut digits, mut rest) = (String::new(), text);
    while base64_len(rest) > 0 && digits.len() < 128 {
        let (line, after) = rest.split_at(base64_len(rest));
        digits.push_str(line);
        if digits.len() == 88 && digits.ends_with("==") || from_hex::<64>(&digits).is_some() {
            return Some(text.len() - after.len());
        }
        rest = skip_breaks(after);
    }
    None
}

/// Blanks every private key. The length stays the same, so spans still hold.
pub fn hide_keys(text: &str) -> String {
    if text.contains(DER_MARK) {
        return "*".repeat(text.len());
    }
    let mut hidden = text.to_owned();
    for (at, label) in text.match_indices(PEM_LABEL_END) {
        blank_lines(&mut hidden, at + label.len());
    }
    for start in KEY_STARTS {
        for (at, _) in text.match_indices(start) {
            let len = base64_len(&hidden[at..]);
            hidden.replace_range(at..at + len, &"*".repeat(len));
            blank_lines(&mut hidden, at + len);
        }
    }
    hidden
}

/// Blanks the lines of base64 that follow `at`.
fn blank_lines(text: &mut String, mut at: usize) {
    loop {
        at = text.len() - skip_breaks(&text[at..]).len();
        let len = base64_len(&text[at..]);
        let is_last_line = skip_breaks(&text[at + len..]).starts_with("-----END");
        if len == 0 || (len < SHORTEST_LINE && !is_last_line) {
            return;
        }
        text.replace_range(at..at + len, &"*".repeat(len));
        at += len;
    }
}

fn skip_breaks(mut text: &str) -> &str {
    while let Some(rest) = BREAKS.iter().find_map(|mark| text.strip_prefix(mark)) {
        text = rest;
    }
    text
}

fn base64_len(text: &str) -> usize {
    text.find(|c: char| !c.is_ascii_alphanumeric() && !"+/=".contains(c)).unwrap_or(text.len())
}
