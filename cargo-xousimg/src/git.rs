//! What git says of the sources: the version to sign with, and the commit.

use std::path::Path;

use xousimg::{Diagnostic, Version};

use crate::child;
use crate::terminal::Terminal;

/// What git prints in `dir`, if there is a git and it succeeds.
pub fn read(dir: &Path, args: &[&str]) -> Option<String> {
    child::shell_command(dir, "git", |git| git.args(args).ignore_stderr().read()).ok()
}

/// From the nearest annotated tag, as `xous-tools` has it, else the nearest tag like a version.
pub fn described_version(dir: &Path) -> Option<Version> {
    let attempts: [&[&str]; 2] =
        [&["describe"], &["describe", "--tags", "--match=v[0-9]*", "--match=[0-9]*"]];
    attempts.into_iter().find_map(|args| read(dir, args)?.parse().ok())
}

/// For signing without a manifest: `git describe` here, or else zero with a warning.
pub fn version_or_zero(flag: &str, terminal: &Terminal) -> Version {
    described_version(Path::new(".")).unwrap_or_else(|| {
        let warning = Diagnostic::warning(
            "version",
            "signing as v0.0.0, since `git describe` gives no version here",
        );
        terminal.report(&warning.help(format!("state one with `{flag}`")).into());
        Version::default()
    })
}
