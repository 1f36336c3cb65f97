//! Reads rustc's command line, and passes on one of any length.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, ErrorKind, Write};

/// The value in `FLAG VALUE` or `FLAG=VALUE`.
pub fn value_of<'a>(args: &'a [OsString], flag: &str) -> Option<&'a OsStr> {
    for (index, arg) in args.iter().enumerate() {
        if arg == flag {
            return args.get(index + 1).map(OsString::as_os_str);
        }
        if let Some(value) = arg.to_str().and_then(|arg| arg.strip_prefix(flag)?.strip_prefix('='))
        {
            return Some(value.as_ref());
        }
    }
    None
}

/// Each value in `FLAG VALUE` or `FLAGVALUE`.
pub fn values<'a>(args: &'a [OsString], flag: &str) -> Vec<&'a str> {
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

/// Each value of `-C NAME=VALUE`.
pub fn codegen_values<'a>(args: &'a [OsString], name: &str) -> Vec<&'a str> {
    let options = values(args, "-C").into_iter().filter_map(|option| option.split_once('='));
    options.filter(|&(key, _)| key == name).map(|(_, value)| value).collect()
}

/// `args` with each `@FILE` replaced by its lines. Cargo uses such a file when a command line is
/// too long for the system.
pub fn expand_argfiles(args: &[OsString]) -> Vec<OsString> {
    let mut expanded = Vec::new();
    for arg in args {
        let path = arg.to_str().and_then(|arg| arg.strip_prefix('@'));
        // If the file cannot be read, rustc says why.
        match path.and_then(|path| fs::read_to_string(path).ok()) {
            Some(text) => expanded.extend(text.lines().map(OsString::from)),
            None => expanded.push(arg.clone()),
        }
    }
    expanded
}

/// Runs `launch` on `words`, which start with one or more programs. If the system finds them too
/// long, runs it again with the flags in a file.
pub fn with_argfile_if_needed<T>(
    words: &[OsString],
    launch: impl Fn(&[OsString]) -> io::Result<T>,
) -> io::Result<T> {
    // The second kind is what Windows reports.
    let too_long = [ErrorKind::ArgumentListTooLong, ErrorKind::InvalidFilename];
    match launch(words) {
        Err(error) if too_long.contains(&error.kind()) => {}
        result => return result,
    }
    let first_flag = words.iter().position(|word| word.as_encoded_bytes().starts_with(b"-"));
    let (programs, flags) = words.split_at(first_flag.unwrap_or(words.len()));
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(flags.join(OsStr::new("\n")).as_encoded_bytes())?;
    let argfile = [OsStr::new("@"), file.path().as_os_str()].join(OsStr::new(""));
    launch(&[programs, &[argfile]].concat())
}
