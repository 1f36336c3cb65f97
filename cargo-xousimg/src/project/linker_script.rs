//! Finds where a project's linker script states something, so that advice can quote the line.

use std::ops::Range;
use std::path::{Path, PathBuf};

use xousimg_model::diagnostic::{Diagnostic, Location};
use xousimg_model::text::{decode, parse_number};

use super::walk::source_files;
use crate::os::files;

const EXTENSIONS: [&str; 4] = ["ld", "lds", "x", "ldscript"];
const MAX_SCRIPT_LEN: u64 = 1 << 20;
const MAX_DEPTH: usize = 4;

/// A number in a linker script.
pub struct ScriptNumber {
    pub value: u64,
    pub location: Location,
}

/// The first number that is `wanted` in each script under `dir`.
pub fn find_literals(dir: &Path, wanted: impl Fn(u64) -> bool) -> Vec<ScriptNumber> {
    let mut found = Vec::new();
    for (path, text) in scripts(dir) {
        if let Some((value, span)) = numbers(&text).into_iter().find(|(value, _)| wanted(*value)) {
            found
                .push(ScriptNumber { value, location: Location { path, text: text.into(), span } });
        }
    }
    found
}

/// Every number in the scripts under `dir`.
pub fn all_numbers(dir: &Path) -> Vec<u64> {
    scripts(dir).iter().flat_map(|(_, text)| numbers(text)).map(|(value, _)| value).collect()
}

/// The name in the first `*(NAME ...)` of the scripts under `dir`.
pub fn first_input_section(dir: &Path) -> Option<String> {
    scripts(dir).iter().find_map(|(_, text)| {
        let (_, rest) = text.split_once("*(.")?;
        let name = rest.split(|c: char| !c.is_ascii_alphanumeric() && !"._".contains(c)).next()?;
        Some(format!(".{}", name.trim_end_matches('.')))
    })
}

/// The path and text of each script under `dir`.
fn scripts(dir: &Path) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for path in source_files(dir, MAX_DEPTH) {
        if path.extension().is_some_and(|kind| EXTENSIONS.iter().any(|known| kind == *known))
            && let Ok(bytes) = files::read(&path, MAX_SCRIPT_LEN)
        {
            found.push((path, decode(&bytes)));
        }
    }
    found
}

/// Points `problem` at the script under `dir` that states `address`, or lists the scripts if
/// several do.
pub fn point_at(problem: Diagnostic, dir: &Path, address: u64) -> Diagnostic {
    let literals = find_literals(dir, |value| value == address);
    point_at_each(problem, literals.into_iter().map(|literal| literal.location).collect())
}

/// As [`point_at`], for each script's `ENTRY`, or else its `SECTIONS`.
pub fn point_at_entry(problem: Diagnostic, dir: &Path) -> Diagnostic {
    let mut locations = Vec::new();
    for (path, text) in scripts(dir) {
        let words = words(&text);
        let find = |keyword: &str| words.iter().find(|&span| text[span.clone()] == *keyword);
        if let Some(span) = find("ENTRY").or(find("SECTIONS")).cloned() {
            locations.push(Location { path, text: text.into(), span });
        }
    }
    point_at_each(problem, locations)
}

fn point_at_each(mut problem: Diagnostic, mut locations: Vec<Location>) -> Diagnostic {
    if locations.len() == 1 {
        return problem.at(locations.remove(0));
    }
    for location in locations {
        let (line, _) = location.line_and_column();
        let text = location.text.lines().nth(line - 1).unwrap_or_default().trim();
        problem = problem.note(format!("{}:{line} has `{text}`", files::shown(&location.path)));
    }
    problem
}

/// The value and span of each number outside a comment.
fn numbers(text: &str) -> Vec<(u64, Range<usize>)> {
    let mut found = Vec::new();
    for span in words(text) {
        let word = &text[span.clone()];
        if word.starts_with(|c: char| c.is_ascii_digit()) {
            found.extend(parse_number(word).ok().map(|value| (value, span)));
        }
    }
    found
}

/// The span of each name or number outside a comment.
fn words(text: &str) -> Vec<Range<usize>> {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let (mut found, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let len = if rest.starts_with("/*") {
            rest.find("*/").map_or(rest.len(), |end| end + 2)
        } else if is_word(first) {
            rest.find(|c| !is_word(c)).unwrap_or(rest.len())
        } else {
            first.len_utf8()
        };
        if is_word(first) {
            found.push(at..at + len);
        }
        at += len;
    }
    found
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_in_comments_and_names_do_not_count() {
        let found = super::numbers("/* at 0x80000000, é */ x64 = 0x80200000; . += 4K; /* 7");
        assert_eq!(found, [(0x8020_0000, 30..40), (4096, 47..49)]);
    }
}
