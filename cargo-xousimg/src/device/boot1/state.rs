//! Reads a device's state from boot1, with commands that change nothing.

use std::fmt;
use std::time::Duration;

use xousimg::{Result, Version};

use super::{ATTEMPTS, Boot1, UNKNOWN_COMMAND};

/// `audit` checks three signatures and hashes both boot stages.
const AUDIT_TIME: Duration = Duration::from_secs(20);

/// The board that a Baochip is configured for: its board-type counter, modulo 3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoardType {
    Dabao = 0,
    Baosec = 1,
    /// Such as the DEF CON 34 badge.
    Oem = 2,
}

impl BoardType {
    const ALL: [BoardType; 3] = [BoardType::Dabao, BoardType::Baosec, BoardType::Oem];

    pub fn of_counter(count: u32) -> BoardType {
        BoardType::ALL[count as usize % BoardType::ALL.len()]
    }

    /// As boot1's `boardtype` command takes it.
    pub fn word(self) -> &'static str {
        match self {
            BoardType::Dabao => "dabao",
            BoardType::Baosec => "baosec",
            BoardType::Oem => "oem",
        }
    }
}

/// The lines of `audit` that bear on flashing.
#[derive(Clone, Copy, Debug)]
pub struct Audit {
    /// The version of the stage that answers.
    pub version: Option<Version>,
    /// If boot1 is invalid, boot0 has fallen back on alt-boot1.
    pub is_boot1_valid: bool,
    /// Whether boot0 tries the loader's place before boot1.
    pub prefers_alt_boot1: bool,
    /// Older versions of boot1 do not report this.
    pub is_alt_boot1: bool,
    pub is_in_developer_mode: bool,
    /// Whether the key is revoked for the stage after boot1.
    pub is_developer_key_revoked: bool,
    pub requires_post_quantum: bool,
}

impl Audit {
    /// `None` unless `lines` say which stage boot0 starts. If any other line is garbled, the
    /// worst result is that `flash` asks for consent.
    fn parse(lines: &[String]) -> Option<Audit> {
        let after = |start: &str| lines.iter().find_map(|line| line.strip_prefix(start));
        // The second of each pair is the wording of a boot1 that knows post-quantum signatures.
        let partition = after("Boot partition is: ").or(after("First-try boot partition is: "));
        let prefers_alt_boot1 = match partition? {
            "Ok(PrimaryPartition)" => false,
            "Ok(AlternatePartition)" => true,
            _ => return None,
        };
        let is_boot1_valid = after("Boot1 did not validate").is_none();
        if is_boot1_valid {
            after("Boot1: key ").or(after("Boot1: arb "))?;
        }
        Some(Audit {
            version: after("Semver is: ").and_then(|text| text.parse().ok()),
            is_boot1_valid,
            prefers_alt_boot1,
            is_alt_boot1: after("Program counter is in: ").is_some_and(|it| it != "\"boot1\""),
            is_in_developer_mode: after("== IN DEVELOPER MODE ==").is_some(),
            is_developer_key_revoked: after("next stage ")
                .is_some_and(|slots| slots.split_whitespace().nth(3) == Some("revoked")),
            requires_post_quantum: after("PQ required: ").is_some_and(|counts| counts != "0/0"),
        })
    }
}

/// Each field is `None` if boot1 lacks its command, or answers in words that are not known.
#[derive(Clone, Copy, Debug)]
pub struct DeviceState {
    pub board_type: Option<BoardType>,
    pub audit: Option<Audit>,
}

impl fmt::Display for DeviceState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "has the type {}", self.board_type.map_or("unknown", BoardType::word))?;
        let Some(audit) = self.audit else { return Ok(()) };
        if let Some(version) = audit.version {
            write!(f, ", runs {version}")?;
        }
        write!(
            f,
            ", and is {}in developer mode",
            if audit.is_in_developer_mode { "" } else { "not " }
        )
    }
}

impl Boot1 {
    pub fn state(&mut self) -> Result<DeviceState> {
        let board_type = self.ask("boardtype", |lines| {
            let word = lines.iter().find_map(|line| line.strip_prefix("Board type is set to: "))?;
            BoardType::ALL.into_iter().find(|known| known.word().eq_ignore_ascii_case(word))
        })?;
        Ok(DeviceState { board_type, audit: self.ask("audit", Audit::parse)? })
    }

    /// The lines of `audit`, for people to read.
    pub fn audit_lines(&mut self) -> Result<Vec<String>> {
        self.command_within("audit", AUDIT_TIME).map_err(|failure| self.error(&failure).into())
    }

    /// Asks again if the answer cannot be read, since the serial link may have garbled it.
    fn ask<T>(
        &mut self,
        command: &str,
        parse: impl Fn(&[String]) -> Option<T>,
    ) -> Result<Option<T>> {
        for _ in 0..ATTEMPTS {
            let answer = self.command_within(command, AUDIT_TIME);
            let answer = answer.map_err(|failure| self.error(&failure))?;
            let parsed = parse(&answer);
            if parsed.is_some() || answer.contains(&format!("{UNKNOWN_COMMAND}{command}")) {
                return Ok(parsed);
            }
        }
        Ok(None)
    }
}
