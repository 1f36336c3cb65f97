//! Reads a version from a tag, in the forms that people use.

use xousimg::Version;

/// The part that a signature can hold of a tag.
#[derive(Debug, PartialEq, Eq)]
pub struct Tag<'a> {
    /// Such as `name-` or `release/`.
    pub prefix: &'a str,
    pub release: Version,
    /// The suffix that a signature cannot hold, such as `-rc.1` or `+build`.
    pub lost: &'a str,
}

impl<'a> Tag<'a> {
    pub fn read(name: &'a str) -> Option<Tag<'a>> {
        let separators = name.match_indices(['-', '_', '/', '@']).map(|(at, _)| at + 1);
        for start in std::iter::once(0).chain(separators) {
            let (prefix, rest) = name.split_at(start);
            let unmarked = rest.strip_prefix(['v', 'V']).unwrap_or(rest);
            let mut numbers = Vec::new();
            for part in unmarked.split('.').take(3) {
                let digits = part.split(|c: char| !c.is_ascii_digit()).next().unwrap_or_default();
                numbers.extend((!digits.is_empty()).then_some(digits));
                if digits.is_empty() || digits != part {
                    break;
                }
            }
            // One number alone is a date or a count, unless it is marked and ends the tag.
            let is_major_alone = unmarked != rest && numbers == [unmarked];
            if numbers.len() < 2 && !is_major_alone {
                continue;
            }
            let lost = &unmarked[numbers.join(".").len()..];
            numbers.resize(3, "0");
            return Some(Tag { prefix, release: numbers.join(".").parse().ok()?, lost });
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_tags_that_people_use() {
        for (name, prefix, release, lost) in [
            ("v1.1.0-rc.1", "", "1.1.0", "-rc.1"),
            ("1.2", "", "1.2.0", ""),
            ("V2", "", "2.0.0", ""),
            ("1.2rc1", "", "1.2.0", "rc1"),
            ("1.2.x", "", "1.2.0", ".x"),
            ("1.2.3.4", "", "1.2.3", ".4"),
            ("v1.2.3+build-5.6", "", "1.2.3", "+build-5.6"),
            ("v1.2.3-dirty", "", "1.2.3", "-dirty"),
            ("bao1x-2-v1.2.3", "bao1x-2-", "1.2.3", ""),
            ("board-v2-1.2.3", "board-v2-", "1.2.3", ""),
            ("release/1.2.3", "release/", "1.2.3", ""),
            ("ü@2024.01.15", "ü@", "2024.1.15", ""),
        ] {
            let release = release.parse().unwrap();
            assert_eq!(Tag::read(name), Some(Tag { prefix, release, lost }));
        }
        for name in ["", "v", "nightly", "2024-01-15", "build-7", "v70000.0.0-1.2", "v.1", "1."] {
            assert_eq!(Tag::read(name), None, "{name}");
        }
    }
}
