//! Tells Cargo which linker scripts a program depends on.
//!
//! Cargo does not look inside `-Clink-arg=-TSCRIPT`, so an edit to the script would leave the old
//! program in place, and the image would be stale with no message.

use std::ffi::OsString;
use std::path::PathBuf;

/// The scripts that rustc's `args` give the linker, and those that they include.
pub fn linked_with(args: &[OsString]) -> Vec<PathBuf> {
    let mut dirs = vec![PathBuf::new()];
    for search in values(args, "-L") {
        dirs.push(search.split_once('=').map_or(search, |(_kind, dir)| dir).into());
    }
    let mut words = Vec::new();
    for option in values(args, "-C") {
        match option.split_once('=') {
            Some(("link-arg", word)) => words.push(OsString::from(word)),
            Some(("link-args", list)) => words.extend(list.split(' ').map(OsString::from)),
            _ => {}
        }
    }
    dirs.extend(values(&words, "-L").into_iter().map(PathBuf::from));

    let names =
        ["-T", "--script", "-Wl,-T,", "-Wl,-T"].iter().flat_map(|flag| values(&words, flag));
    let mut pending: Vec<String> = names.map(|name| name.trim_start_matches('=').into()).collect();
    let mut scripts = Vec::new();
    while let Some(name) = pending.pop() {
        let found = dirs.iter().map(|dir| dir.join(&name)).find(|path| path.is_file());
        let Some(path) = found.filter(|path| !scripts.contains(path)) else { continue };
        let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap_or_default()).into_owned();
        let words: Vec<&str> = text.split_whitespace().collect();
        let includes = words.windows(2).filter(|pair| pair[0] == "INCLUDE");
        pending.extend(includes.map(|pair| pair[1].trim_matches(['"', ';']).to_owned()));
        scripts.push(path);
    }
    scripts
}

/// Each value in `FLAG VALUE` or `FLAGVALUE`.
fn values<'a>(args: &'a [OsString], flag: &str) -> Vec<&'a str> {
    let mut found = Vec::new();
    let mut words = args.iter().map(|arg| arg.to_str().unwrap_or_default());
    while let Some(word) = words.next() {
        match word.strip_prefix(flag) {
            Some("") => found.extend(words.next()),
            value => found.extend(value),
        }
    }
    found
}
