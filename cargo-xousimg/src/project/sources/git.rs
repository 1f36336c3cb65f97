//! Runs the user's own `git`, so that their credentials and URL rewrites apply.

use std::io::{self, BufRead, BufReader, ErrorKind};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};

use xousimg::{Diagnostic, Diagnostics, Result};

use crate::os::process;
use crate::ui::progress::Bar;
use crate::ui::terminal::{Terminal, command_line};

/// Git sets these for a hook. They would redirect every call to the hook's repository.
const REPOSITORY_VARIABLES: [&str; 7] = [
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_DIR",
    "GIT_INDEX_FILE",
    "GIT_NAMESPACE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_WORK_TREE",
];
/// The same files on every machine, past Windows' `MAX_PATH` too, and no work in the background.
const SETTINGS: [&str; 6] = [
    "core.autocrlf=false",
    "core.eol=lf",
    "core.fsmonitor=false",
    "core.longpaths=true",
    "gc.auto=0",
    "maintenance.auto=false",
];

pub struct GitOutput {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl GitOutput {
    /// The stdout, if git succeeded.
    pub fn into_stdout(self) -> Option<String> {
        self.status.success().then(|| self.stdout.trim_end().to_owned())
    }

    /// An error that quotes git's own.
    pub fn error(&self, code: &'static str, message: String) -> Diagnostic {
        let mut error = Diagnostic::error(code, message);
        let lines = self.stderr.lines().map(str::trim).filter(|line| !line.is_empty());
        error.notes.extend(lines.map(|line| format!("git: {}", without_password(line))));
        error
    }
}

/// A git command that runs in `dir`.
pub fn command(dir: &Path) -> Command {
    let mut git = process::command("git");
    git.current_dir(dir).stdin(Stdio::null()).env("LC_ALL", "C");
    for name in REPOSITORY_VARIABLES {
        git.env_remove(name);
    }
    git.args(SETTINGS.iter().flat_map(|setting| ["-c", setting]));
    git
}

/// The `Err` says that git could not be started.
pub fn run(git: &mut Command) -> Result<GitOutput> {
    let output = git.output().map_err(cannot_start)?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ok(GitOutput {
        status: output.status,
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    })
}

/// The stdout of `git ARGS` in `dir`. `None` if git fails.
pub fn ask(dir: &Path, args: &[&str]) -> Result<Option<String>> {
    Ok(run(command(dir).args(args))?.into_stdout())
}

/// For a call that fails only if the cache or the machine is at fault. Returns its stdout.
pub fn require(git: &mut Command) -> Result<String> {
    let git_output = run(git)?;
    let error = git_output.error("git", format!("{} failed", without_password(&command_line(git))));
    let help = "check that the disk has room, or empty the cache with `cargo xousimg clean`";
    git_output.into_stdout().ok_or_else(|| error.help(help).into())
}

pub fn version() -> Result<String> {
    require(command(Path::new(".")).arg("--version"))
}

/// As [`run`], for a call with `--progress`. `what` is being fetched.
pub fn run_with_progress(git: &mut Command, what: &str, terminal: &Terminal) -> Result<GitOutput> {
    let mut bar = Bar::start(terminal, "Fetching", what, 100);
    let mut child =
        git.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().map_err(cannot_start)?;
    let mut stderr = String::new();
    let pieces = BufReader::new(child.stderr.take().expect("stderr is piped")).split(b'\r');
    for piece in pieces.map_while(io::Result::ok) {
        for line in String::from_utf8_lossy(&piece).lines() {
            match percent_received(line) {
                Some(percent) => bar.show(percent),
                None if line.contains(" objects: ") || line.contains("% (") => {}
                None => stderr.extend([line, "\n"]),
            }
        }
    }
    Ok(GitOutput { status: child.wait().map_err(cannot_start)?, stdout: String::new(), stderr })
}

fn percent_received(line: &str) -> Option<usize> {
    line.strip_prefix("Receiving objects:")?.split_once('%')?.0.trim().parse().ok()
}

fn cannot_start(error: io::Error) -> Diagnostics {
    let message = match error.kind() {
        ErrorKind::NotFound => "a source needs `git`, which is not on the `PATH`".to_owned(),
        _ => format!("cannot run `git`: {error}"),
    };
    Diagnostic::error("git", message).help("install git, on Debian with `apt install git`").into()
}

/// `text` without the credentials of any HTTP URL in it. The user name goes too, since it may be a
/// token.
pub fn without_password(text: &str) -> String {
    let mut pieces = text.split("://");
    let mut shown = pieces.next().unwrap_or_default().to_owned();
    for rest in pieces {
        let authority = rest.split(['/', ' ']).next().unwrap_or_default();
        let is_http = shown.ends_with("http") || shown.ends_with("https");
        let host = authority.rfind('@').filter(|_| is_http).map_or(0, |at| at + 1);
        shown.extend(["://", &rest[host..]]);
    }
    shown
}

/// A form of `url` that is equal for every spelling of one repository.
pub fn canonical_url(url: &str) -> String {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest).replace('\\', "/");
    let host = rest.split('/').next().and_then(|it| it.rfind('@')).map_or(0, |at| at + 1);
    let parts = Vec::from_iter(rest[host..].split(['/', ':']).filter(|part| !part.is_empty()));
    parts.join("/").trim_end_matches(".git").to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_known_however_it_is_written_and_shown_without_its_secret() {
        for url in [
            "https://example.com/Os/core.git",
            "https://me:p@ss@example.com/os/core/",
            "ssh://git@example.com/os/core",
            "git@example.com:os/core.git",
        ] {
            assert_eq!(canonical_url(url), "example.com/os/core");
        }
        assert_eq!(canonical_url("file:///srv/os"), canonical_url("/srv/os/"));
        assert_eq!(canonical_url("file:///C:/a@b/os"), canonical_url(r"c:\a@b\os"));
        let line = "no 'https://me:p@ss@example.com/a@b' or ssh://git@example.com";
        assert_eq!(without_password(line), "no 'https://example.com/a@b' or ssh://git@example.com");
        assert_eq!(percent_received("Receiving objects:  45% (9/20), 1 MiB"), Some(45));
    }
}
