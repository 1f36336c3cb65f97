//! How a command prints its messages, as `--message-format` and `--json` choose.

/// The values of `--message-format`, which are Cargo's.
pub const SPELLINGS: [&str; 6] = ["human", "short", "json", SHORT, ANSI, RENDER];
const SHORT: &str = "json-diagnostic-short";
const ANSI: &str = "json-diagnostic-rendered-ansi";
const RENDER: &str = "json-render-diagnostics";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageFormat {
    Human,
    Short,
    /// One object on each line of stdout.
    JsonLines(CompilerMessages),
    /// Stdout has one document.
    JsonDocument,
}

/// How Cargo passes on what rustc says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CompilerMessages {
    is_short: bool,
    has_colours: bool,
    /// As text on stderr, and not as JSON.
    is_rendered: bool,
}

impl MessageFormat {
    /// Each of `words` is one of [`SPELLINGS`]. Only the JSON values can be combined.
    pub fn of_words(words: &[String]) -> Option<MessageFormat> {
        let has = |spelling: &str| words.iter().any(|word| word == spelling);
        match words {
            [word] if word == "human" => Some(MessageFormat::Human),
            [word] if word == "short" => Some(MessageFormat::Short),
            _ if has("human") || has("short") => None,
            _ => Some(MessageFormat::JsonLines(CompilerMessages {
                is_short: has(SHORT),
                has_colours: has(ANSI),
                is_rendered: has(RENDER),
            })),
        }
    }

    pub fn is_json(self) -> bool {
        matches!(self, MessageFormat::JsonLines(_) | MessageFormat::JsonDocument)
    }

    /// Cargo always prints JSON, since that is how it says what it has built.
    pub fn flag_for_cargo(self) -> String {
        let messages = match self {
            MessageFormat::JsonLines(messages) => messages,
            _ => CompilerMessages {
                is_short: self == MessageFormat::Short,
                has_colours: false,
                is_rendered: true,
            },
        };
        let mut words = Vec::new();
        words.extend(messages.is_rendered.then_some(RENDER));
        words.extend(messages.is_short.then_some(SHORT));
        words.extend(messages.has_colours.then_some(ANSI));
        words.extend(words.is_empty().then_some("json"));
        format!("--message-format={}", words.join(","))
    }
}
