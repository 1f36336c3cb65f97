//! The patterns of `workspace.members`. They are matched by hand to spare every kernel build a
//! dependency.

use std::path::{Path, PathBuf};

/// The paths under `dir` that match `pattern`, which may have `*`, `**`, `?` and `[...]`.
pub(super) fn expand(dir: &Path, pattern: &str) -> Vec<PathBuf> {
    let mut paths = vec![dir.to_owned()];
    for component in Path::new(pattern) {
        let pattern: Vec<char> = component.to_string_lossy().chars().collect();
        let mut found = Vec::new();
        for dir in paths {
            if component == "**" {
                add_tree(dir, &mut found);
            } else if pattern.iter().any(|c| "*?[".contains(*c)) {
                found.extend(children(&dir).into_iter().filter(|path| {
                    let name = path.file_name().unwrap_or_default().to_string_lossy();
                    matches(&pattern, &name.chars().collect::<Vec<_>>())
                }));
            } else {
                found.push(dir.join(component));
            }
        }
        paths = found;
    }
    paths
}

/// The entries of `dir`, sorted by name.
pub(super) fn children(dir: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(dir).into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

fn add_tree(dir: PathBuf, found: &mut Vec<PathBuf>) {
    // A link could lead round in a circle.
    if !dir.is_symlink() {
        for child in children(&dir).into_iter().filter(|child| child.is_dir()) {
            add_tree(child, found);
        }
    }
    found.push(dir);
}

fn matches(pattern: &[char], name: &[char]) -> bool {
    match (pattern, name) {
        ([], _) => name.is_empty(),
        (['*', rest @ ..], _) => (0..=name.len()).any(|len| matches(rest, &name[len..])),
        (_, []) => false,
        (['[', rest @ ..], [first, others @ ..]) => {
            let (is_negated, rest) =
                (rest.starts_with(&['!']), rest.strip_prefix(&['!']).unwrap_or(rest));
            // A `]` that comes first is one of the set.
            let Some(end) = (1..rest.len()).find(|&index| rest[index] == ']') else { return false };
            is_in_set(&rest[..end], *first) != is_negated && matches(&rest[end + 1..], others)
        }
        ([wanted, rest @ ..], [first, others @ ..]) => {
            (*wanted == '?' || wanted == first) && matches(rest, others)
        }
    }
}

fn is_in_set(set: &[char], c: char) -> bool {
    match set {
        [] => false,
        [low, '-', high, rest @ ..] => (*low..=*high).contains(&c) || is_in_set(rest, c),
        [one, rest @ ..] => *one == c || is_in_set(rest, c),
    }
}
