//! The 16-byte version in a signature, written like `git describe`.

use std::fmt;
use std::str::FromStr;

use crate::bytes::{push_words, u16_at, u32_at};
use crate::{Diagnostic, Diagnostics};

/// An image's version, such as `v0.10.1-19-g0d934e1`. The default is `v0.0.0`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Version {
    /// Major, minor, patch, and commits since the tag.
    numbers: [u16; 4],
    commit: Option<u32>,
}

impl Version {
    /// The minimum version that Xous kernels and loaders usually state.
    pub(super) const USUAL_MINIMUM: Version = Version { numbers: [0, 9, 8, 791], commit: None };

    /// Major, minor, patch, and commits since the tag.
    #[doc(hidden)]
    pub fn numbers(self) -> [u16; 4] {
        self.numbers
    }

    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for number in self.numbers {
            bytes.extend(number.to_le_bytes());
        }
        push_words(&mut bytes, &[self.commit.unwrap_or(0), self.commit.is_some().into()]);
        bytes
    }

    pub(crate) fn read(bytes: &[u8], at: usize) -> Option<Version> {
        let numbers = [
            u16_at(bytes, at)?,
            u16_at(bytes, at + 2)?,
            u16_at(bytes, at + 4)?,
            u16_at(bytes, at + 6)?,
        ];
        Some(Version {
            numbers,
            commit: (u32_at(bytes, at + 12)? != 0).then_some(u32_at(bytes, at + 8)?),
        })
    }

    fn parse(text: &str) -> Option<Version> {
        let text = text.trim();
        let text = text.strip_suffix("-dirty").unwrap_or(text);
        let mut parts = text.strip_prefix(['v', 'V']).unwrap_or(text).split('-').peekable();
        let number = |text: &str| text.parse::<u16>().ok();
        let release: Vec<u16> = parts.next()?.split('.').map(number).collect::<Option<_>>()?;
        let [major, minor, patch] = release[..] else { return None };
        let since_tag = parts.next_if(|part| !part.starts_with('g')).map_or(Some(0), number)?;
        let commit = match parts.next() {
            Some(part) => {
                let hash = part
                    .strip_prefix('g')
                    .filter(|hash| hash.chars().all(|c| c.is_ascii_hexdigit()))?;
                Some(u32::from_str_radix(&hash[..hash.len().min(8)], 16).ok()?)
            }
            None => None,
        };
        parts
            .next()
            .is_none()
            .then_some(Version { numbers: [major, minor, patch, since_tag], commit })
    }
}

impl FromStr for Version {
    type Err = Diagnostics;

    fn from_str(text: &str) -> Result<Version, Diagnostics> {
        Version::parse(text).ok_or_else(|| {
            Diagnostic::error(
                "version",
                format!("`{text}` is not a version that a signature can hold"),
            )
            .help("write it like `v1.2.0` or `v0.10.1-19-g0d934e1`, with numbers up to 65535")
            .into()
        })
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [major, minor, patch, since_tag] = self.numbers;
        write!(f, "v{major}.{minor}.{patch}")?;
        match self.commit {
            Some(commit) => write!(f, "-{since_tag}-g{commit:07x}"),
            None if since_tag > 0 => write!(f, "-{since_tag}"),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_git_describe_prints() {
        for (text, shown) in [
            ("1.2.3", "v1.2.3"),
            ("v0.9.8-791\n", "v0.9.8-791"),
            ("v0.10.1-19-g0d934e1", "v0.10.1-19-g0d934e1"),
            ("v1.0.0-2-gabcdef0123456789-dirty", "v1.0.0-2-gabcdef01"),
        ] {
            let version: Version = text.parse().unwrap();
            assert_eq!(version.to_string(), shown);
            assert_eq!(Version::read(&version.to_bytes(), 0), Some(version));
        }
        for text in
            ["", "1.2", "v1.2.3-rc1", "v70000.0.0", "v1.0.0-1-g", "v1.0.0-1-gé", "v1.0.0-1-gab-x"]
        {
            assert!(text.parse::<Version>().is_err(), "{text}");
        }
    }
}
