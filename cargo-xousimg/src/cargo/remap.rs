//! Keeps this machine's paths out of the programs, so that any machine builds the same bytes.
//!
//! Cargo takes rustflags from only one of four places, so flags added there could discard the
//! user's. Instead this program is Cargo's `RUSTC_WRAPPER`, and adds its flags to each call.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use xousimg::{Diagnostic, Result};

use crate::child;

/// The flags to add, one a line. Its presence is what makes this program a wrapper.
const FLAGS_VARIABLE: &str = "XOUSIMG_REMAP_FLAGS";
/// The user's own wrapper, such as sccache.
const INNER_VARIABLE: &str = "XOUSIMG_INNER_WRAPPER";

/// Makes `cargo` replace each directory with its name in all that it compiles for the target.
pub fn install(
    cargo: &mut Command,
    mut names: Vec<(PathBuf, String)>,
    inner_wrapper: Option<&Path>,
) -> Result<()> {
    // The last match wins, so a directory goes after those that hold it.
    names.sort_by_key(|(dir, _)| dir.as_os_str().len());
    let flags: Vec<String> = names
        .iter()
        .map(|(dir, name)| format!("--remap-path-prefix={}={name}", dir.display()))
        .collect();
    let this_program = std::env::current_exe().map_err(|error| {
        Diagnostic::error("io", format!("cannot find this program's own path: {error}"))
    })?;
    cargo.env("RUSTC_WRAPPER", this_program).env(FLAGS_VARIABLE, flags.join("\n"));
    cargo.env(INNER_VARIABLE, inner_wrapper.unwrap_or(Path::new("")));
    Ok(())
}

/// `args` is `rustc` and its arguments. Returns `None` if Cargo did not start this as its wrapper.
pub fn run_as_rustc_wrapper(args: &[OsString]) -> Option<ExitCode> {
    let flags = std::env::var(FLAGS_VARIABLE).ok()?;
    let mut words: Vec<OsString> =
        std::env::var_os(INNER_VARIABLE).filter(|inner| !inner.is_empty()).into_iter().collect();
    words.extend_from_slice(args);
    // Build scripts and macros run here and keep real paths. Ours go first, so the user's win.
    let is_for_target = args.iter().any(|arg| arg == "--target");
    if is_for_target && let Some(position) = words.iter().position(|word| word == "--crate-name") {
        words.splice(position..position, flags.lines().map(OsString::from));
    }
    let (program, args) = words.split_first()?;
    Some(match child::command(program).args(args).status() {
        Ok(status) => child::exit_code(status),
        Err(error) => {
            crate::terminal::to_stderr(&format!(
                "error: cannot run `{}`: {error}\n",
                program.display()
            ));
            ExitCode::FAILURE
        }
    })
}
