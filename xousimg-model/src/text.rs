//! Text as people write it, and text that is safe to show them.

/// Decodes UTF-8, or UTF-16 that has a byte order mark. Other bytes become U+FFFD, so a stray
/// accent in a comment does no harm.
#[cfg(feature = "utf-16")]
pub fn decode(bytes: &[u8]) -> String {
    encoding_rs::UTF_8.decode(bytes).0.into_owned()
}

/// Decodes UTF-8 only, which keeps a kernel's build dependencies few.
#[cfg(not(feature = "utf-16"))]
pub fn decode(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// Whether `text` can be cut to a four-byte name, and reads the same in any encoding.
pub fn is_printable_ascii(text: &str) -> bool {
    text.bytes().all(|byte| (b' '..=b'~').contains(&byte))
}

/// Whether `text` is safe as a directory name and as the value of a Cargo flag.
pub fn is_plain_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.+".contains(c))
}

/// A public key for people: its hex digits, behind its name if it has one.
pub fn named_key(hex: &str, name: Option<&str>) -> String {
    name.map_or_else(|| hex.to_owned(), |name| format!("`{name}` ({hex})"))
}

/// Whether `text` is safe as a symbol in a linker script.
pub fn is_symbol_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_.$".contains(c))
}

/// Spells out the characters that could move a terminal's cursor or reorder its text.
pub fn escape(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(
            c,
            '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );
        if c.is_control() || reorders {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

/// Reads `4096`, `0x4000_0000`, `0b101` or `16 MiB`.
pub fn parse_number(text: &str) -> Result<u64, String> {
    let plain: String = text.to_ascii_lowercase().replace(['_', ' ', '\t'], "");
    let (radix, body) = match plain.split_at_checked(2) {
        Some(("0x", body)) => (16, body),
        Some(("0o", body)) => (8, body),
        Some(("0b", body)) if !body.is_empty() => (2, body),
        _ => (10, plain.as_str()),
    };
    let (digits, unit) =
        body.split_at(body.find(|c: char| !c.is_digit(radix)).unwrap_or(body.len()));
    let not_a_number = || format!("`{text}` is not a number such as 4096, 0x4000_0000 or 16MiB");
    let shift = match unit {
        "" | "b" => 0,
        "k" | "kib" => 10,
        "m" | "mib" => 20,
        "g" | "gib" => 30,
        "kb" | "mb" | "gb" => {
            return Err(format!(
                "`{text}` could mean powers of 1000 or 1024: write KiB, MiB or GiB"
            ));
        }
        _ => return Err(not_a_number()),
    };
    if digits.is_empty() {
        return Err(not_a_number());
    }
    let value = u64::from_str_radix(digits, radix).ok();
    value.and_then(|value| value.checked_mul(1 << shift)).ok_or(format!("`{text}` is too large"))
}

/// Advice for a name that is not among `known`: the nearest one, else the list.
pub fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let typed: Vec<char> = name.to_lowercase().chars().take(100).collect();
    let nearest = known.iter().map(|word| (edit_distance(&typed, word), word)).min();
    match nearest {
        Some((distance, word))
            if distance <= typed.len().div_ceil(3).max(2) && distance < typed.len() =>
        {
            format!("did you mean `{word}`?")
        }
        Some(_) => format!("expected one of {}", quoted_list(known)),
        None => "there are none to choose from".to_owned(),
    }
}

/// `` `a`, `b`, `c` ``, cut short when long.
pub fn quoted_list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(30).map(|name| format!("`{name}`")).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

fn edit_distance(typed: &[char], word: &str) -> usize {
    let mut row: Vec<usize> = (0..=typed.len()).collect();
    for letter in word.to_lowercase().chars() {
        let mut diagonal = row[0];
        row[0] += 1;
        for (column, &c) in typed.iter().enumerate() {
            let replace = diagonal + usize::from(c != letter);
            diagonal = row[column + 1];
            row[column + 1] = replace.min(diagonal + 1).min(row[column] + 1);
        }
    }
    row[typed.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers() {
        for (text, value) in [
            ("16MiB", 16 << 20),
            ("0x4000_0000", 0x4000_0000),
            ("4 kib", 4096),
            ("0X1B", 27),
            ("0", 0),
        ] {
            assert_eq!(parse_number(text), Ok(value), "{text}");
        }
        for text in ["", "MiB", "16MB", "-1", "1.5MiB", "0x", "99999999999999GiB", "é"] {
            assert!(parse_number(text).is_err(), "{text}");
        }
    }

    #[test]
    fn escapes_only_what_a_terminal_acts_on() {
        assert_eq!(escape("é\x1b[2J\n\u{202e}"), "é\\u{1b}[2J\\n\\u{202e}");
    }

    #[test]
    fn suggests_near_names_and_lists_for_far_ones() {
        assert_eq!(suggest("kernal", ["board", "kernel"]), "did you mean `kernel`?");
        assert_eq!(suggest("zzzzzz", ["board", "kernel"]), "expected one of `board`, `kernel`");
    }
}
