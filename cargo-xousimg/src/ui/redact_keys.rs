//! Recognises the text of a private key, in case one was pasted where a name belongs.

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
/// What precedes the secret in DER, as it looks when such a file is mistaken for text.
const DER_MARK: &str = "\x06\x03+ep\x04";
/// Line breaks as they are, and as TOML strings and our own messages escape them.
const BREAKS: [&str; 8] = [" ", "\t", "\r", "\n", "\\r", "\\n", "\\t", "\\\n"];
/// A shorter word after a key is taken for prose.
const SHORTEST_LINE: usize = 16;

pub fn holds_key(text: &str) -> bool {
    text.contains("PRIVATE KEY") || hide_keys(text) != text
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
