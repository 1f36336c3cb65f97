//! Parses a recorded command line, and keeps the flags that are not known.

/// The spellings of a flag, the usual one first. The first ends in `=` if the flag takes a value.
pub type FlagSpellings = &'static [&'static str];

#[derive(Debug, Default, PartialEq, Eq)]
pub struct ParsedFlags {
    /// Each flag's usual name, and its value or nothing.
    found: Vec<(&'static str, String)>,
    pub positional: Vec<String>,
    /// Each unknown flag, with the next word if that may be its value.
    pub unknown: Vec<String>,
}

impl ParsedFlags {
    pub fn parse(words: &[String], known: &[FlagSpellings]) -> ParsedFlags {
        let mut flags = ParsedFlags::default();
        // xous-core passes an empty word in place of a flag that is off.
        let mut words = words.iter().filter(|word| !word.is_empty()).peekable();
        while let Some(word) = words.next() {
            if !word.starts_with('-') {
                flags.positional.push(word.clone());
                continue;
            }
            let (name, attached) = word.split_once('=').unzip();
            let name = name.unwrap_or(word);
            let is_it =
                |flag: &&FlagSpellings| flag.iter().any(|it| it.trim_end_matches('=') == name);
            match known.iter().find(is_it).map(|flag| (flag[0], flag[0].strip_suffix('='))) {
                Some((_, Some(usual))) => {
                    let value = attached.or_else(|| words.next().map(String::as_str));
                    flags.found.push((usual, value.unwrap_or_default().to_owned()));
                }
                Some((usual, None)) => flags.found.push((usual, String::new())),
                None => flags.unknown.push(
                    match words.next_if(|next| attached.is_none() && !next.starts_with('-')) {
                        Some(value) => format!("{word} {value}"),
                        None => word.clone(),
                    },
                ),
            }
        }
        flags
    }

    pub fn all(&self, name: &str) -> Vec<&str> {
        self.found.iter().filter(|(it, _)| *it == name).map(|(_, value)| value.as_str()).collect()
    }

    pub fn last(&self, name: &str) -> Option<&str> {
        self.all(name).pop()
    }

    pub fn has(&self, name: &str) -> bool {
        self.last(name).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::ParsedFlags;

    #[test]
    fn each_spelling_is_read_and_no_word_is_lost() {
        let line = "out -p a --package=b  --release --new x --newer=y z --last";
        let words = Vec::from_iter(line.split(' ').map(str::to_owned));
        let flags = ParsedFlags::parse(&words, &[&["--package=", "-p"], &["--release"]]);
        assert_eq!(flags.all("--package"), ["a", "b"]);
        assert!(flags.has("--release"));
        assert_eq!(flags.positional, ["out", "z"]);
        assert_eq!(flags.unknown, ["--new x", "--newer=y", "--last"]);
    }
}
