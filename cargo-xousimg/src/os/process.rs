//! Every child process is made here, so that what children inherit is decided in one place.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitCode, ExitStatus};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use xousimg::Diagnostic;
use xshell::{Cmd, Shell, cmd};

use super::files;

const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// How long a child has to exit after SIGTERM.
const GRACE_PERIOD: Duration = Duration::from_secs(2);

/// Variables that must name the same directory wherever a child runs.
const DIRECTORY_VARIABLES: [&str; 2] = ["XOUSIMG_CACHE", "CARGO_HOME"];

/// The variables that hold private keys.
static HIDDEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

fn hidden() -> MutexGuard<'static, BTreeSet<String>> {
    HIDDEN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// No child that is made from now on inherits the variable `name`.
pub fn hide_variable(name: &str) {
    hidden().insert(variable_name(name));
}

/// One spelling for each variable. Windows ignores case: setting `PATH` changes the value of `Path`.
pub fn variable_name(name: &str) -> String {
    if cfg!(windows) { name.to_uppercase() } else { name.to_owned() }
}

pub fn hidden_variables() -> BTreeSet<String> {
    hidden().clone()
}

pub fn is_hidden(name: &str) -> bool {
    hidden().contains(&variable_name(name))
}

pub fn this_program() -> xousimg::Result<PathBuf> {
    std::env::current_exe().map_err(|error| {
        Diagnostic::error("io", format!("cannot find this program's own path: {error}")).into()
    })
}

/// For a child whose output is streamed, or that is waited for with a timeout.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.envs(absolute_directories());
    for name in hidden().iter() {
        command.env_remove(name);
    }
    command
}

/// For a child that needs no streaming: runs the `cmd!` that `make` returns, in `dir`, to its end.
/// Returns the child's stdout, trimmed. The `Err` is its stderr, or else why it failed.
pub fn read(dir: impl AsRef<Path>, make: impl FnOnce(&Shell) -> Cmd<'_>) -> Result<String, String> {
    let shell = Shell::new().map_err(|error| error.to_string())?;
    shell.change_dir(dir);
    let command = with_environment(make(&shell)).ignore_status();
    let output = command.output().map_err(|error| error.to_string())?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    match text(&output.stderr) {
        _ if output.status.success() => Ok(text(&output.stdout)),
        stderr if stderr.is_empty() => Err(format!("`{command}` failed ({})", output.status)),
        stderr => Err(stderr),
    }
}

/// As [`read`], but what the child prints goes to the user.
pub fn run(make: impl FnOnce(&Shell) -> Cmd<'_>) -> xshell::Result<()> {
    with_environment(make(&Shell::new()?)).quiet().run()
}

fn with_environment(command: Cmd<'_>) -> Cmd<'_> {
    hidden().iter().fold(command.envs(absolute_directories()), Cmd::env_remove)
}

/// Absolute values for the [`DIRECTORY_VARIABLES`] that hold relative paths.
fn absolute_directories() -> impl Iterator<Item = (&'static str, PathBuf)> {
    DIRECTORY_VARIABLES.into_iter().filter_map(|name| {
        let dir = files::path_variable(name).filter(|dir| dir.is_relative())?;
        Some((name, files::normal(&dir).ok()?))
    })
}

/// An argument list from a manifest, to be run in `dir`, that manifest's directory. A program with
/// a directory in its name is found from there too. `words` is not empty.
pub fn from_manifest(dir: &Path, words: &[impl AsRef<OsStr>]) -> Command {
    let program = Path::new(&words[0]);
    let has_dir = program.components().count() > 1;
    let mut command = if has_dir { command(dir.join(program)) } else { command(program) };
    command.args(&words[1..]).current_dir(dir);
    command
}

/// `None` if the child is still running after `timeout`.
pub fn wait_for(child: &mut Child, timeout: Duration) -> io::Result<Option<ExitStatus>> {
    let start = Instant::now();
    loop {
        let status = child.try_wait()?;
        if status.is_some() || start.elapsed() >= timeout {
            return Ok(status);
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// Asks first, where that is possible, so that QEMU can put the terminal back as it was.
pub fn stop(child: &mut Child) -> io::Result<()> {
    let pid = child.id().to_string();
    let asked = cfg!(unix) && read(".", |shell| cmd!(shell, "kill {pid}")).is_ok();
    if !asked || wait_for(child, GRACE_PERIOD)?.is_none() {
        child.kill()?;
    }
    child.wait().map(drop)
}

/// A status that does not fit, or death by a signal, is still a failure.
pub fn exit_code(status: ExitStatus) -> ExitCode {
    match status.code().map(u8::try_from) {
        Some(Ok(code)) => ExitCode::from(code),
        _ => ExitCode::FAILURE,
    }
}
