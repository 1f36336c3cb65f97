//! Leaves Cargo's own warnings out of what it prints for a source, as it does for a dependency.

use std::io::{BufReader, IsTerminal, Read};
use std::process::{Command, Stdio};

use crate::ui::terminal::relay_to_stderr;

/// Cargo aligns each status, such as `Compiling`, to end at this column.
const STATUS_WIDTH: usize = 12;

/// Follows Cargo's stderr, a line at a time.
#[derive(Default)]
struct WarningFilter {
    is_in_warning: bool,
}

impl WarningFilter {
    fn is_warning(&mut self, line: &[u8]) -> bool {
        let plain = anstream::adapter::strip_bytes(line).into_vec();
        let is_status = plain.split_at_checked(STATUS_WIDTH).is_some_and(|(verb, rest)| {
            let verb = verb.trim_ascii_start();
            verb.first().is_some_and(u8::is_ascii_uppercase)
                && verb.iter().all(u8::is_ascii_alphabetic)
                && rest.starts_with(b" ")
        });
        if is_status || plain.starts_with(b"error") {
            self.is_in_warning = false;
        }
        self.is_in_warning |= plain.starts_with(b"warning");
        self.is_in_warning
    }
}

/// Pipes Cargo's stderr for [`relay`], and keeps the progress bar that a pipe would turn off.
pub fn pipe_stderr(cargo: &mut Command) {
    cargo.stderr(Stdio::piped());
    let is_chosen = std::env::var_os("CARGO_TERM_PROGRESS_WHEN").is_some();
    if std::io::stderr().is_terminal()
        && !is_chosen
        && let Ok((columns, _)) = crossterm::terminal::size()
    {
        cargo.env("CARGO_TERM_PROGRESS_WHEN", "always");
        cargo.env("CARGO_TERM_PROGRESS_WIDTH", columns.to_string());
    }
}

/// Prints all but the warnings, and returns those.
pub fn relay(stderr: impl Read) -> Vec<u8> {
    let (mut filter, mut line, mut warnings) = (WarningFilter::default(), Vec::new(), Vec::new());
    for byte in BufReader::new(stderr).bytes().map_while(Result::ok).chain(*b"\0") {
        line.extend((byte != 0).then_some(byte));
        // The progress bar ends in a carriage return.
        if b"\n\r\0".contains(&byte) {
            if filter.is_warning(&line) {
                warnings.append(&mut line);
            } else {
                relay_to_stderr(&std::mem::take(&mut line));
            }
        }
    }
    warnings
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_warning_lasts_until_the_next_status_or_error() {
        let mut filter = super::WarningFilter::default();
        for (line, is_warning) in [
            ("    Updating crates.io index", false),
            ("\x1b[1m\x1b[33mwarning\x1b[0m: profiles for the non root package", true),
            ("package:   /os/kernel/Cargo.toml", true),
            ("Check that the patched package version is compatible", true),
            ("\x1b[K\x1b[1m   Compiling\x1b[0m log v0.1.0", false),
            ("warning: log@0.1.0: from a build script", true),
            ("error[E0425]: cannot find value `x`", false),
            ("  --> src/main.rs:1:1", false),
        ] {
            assert_eq!(filter.is_warning(line.as_bytes()), is_warning, "{line}");
        }
    }
}
