//! This program as Cargo's `RUSTC_WRAPPER`. It keeps this machine's paths out of the programs, so
//! that any machine builds the same bytes, and names the standard library that was built for them.
//!
//! Cargo takes rustflags from only one of four places, so flags added there could discard the
//! user's. A wrapper adds to each call, wherever the other flags came from.

mod linker_scripts;

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use xousimg::{Diagnostic, Result};

use super::config::ConfigFiles;
use crate::os::process;
use crate::toolchain::{Target, Toolchain};

/// The flags to add, one a line. Its presence is what makes this program a wrapper.
const FLAGS_VARIABLE: &str = "XOUSIMG_REMAP_FLAGS";
/// The user's own wrapper, such as sccache.
const INNER_VARIABLE: &str = "XOUSIMG_INNER_WRAPPER";
const SYSROOT_VARIABLE: &str = "XOUSIMG_SYSROOT";
/// The one target that the sysroot has a library for.
const TARGET_VARIABLE: &str = "XOUSIMG_SYSROOT_TARGET";

/// A directory, and what stands for it in all that is compiled for the target.
pub struct Remap {
    dir: PathBuf,
    name: String,
}

impl Remap {
    pub fn new(dir: &Path, name: &str) -> Remap {
        Remap { dir: dir.to_owned(), name: name.to_owned() }
    }

    /// For the sources of the standard library and of registry crates.
    pub fn of_sources(toolchain: &Toolchain, config: &ConfigFiles) -> Vec<Remap> {
        let name = format!("/rustc/{}", toolchain.field("commit-hash"));
        let mut remaps = vec![Remap::new(&toolchain.source_dir(), &name)];
        remaps.extend(config.cargo_home.iter().map(|home| Remap::new(home, "/cargo")));
        remaps
    }
}

pub fn this_program() -> Result<PathBuf> {
    std::env::current_exe().map_err(|error| {
        Diagnostic::error("io", format!("cannot find this program's own path: {error}")).into()
    })
}

/// Makes this program the wrapper of `cargo`, around any that `config` names.
pub fn install(cargo: &mut Command, mut remaps: Vec<Remap>, config: &ConfigFiles) -> Result<()> {
    // The last match wins, so a directory goes after those that hold it.
    remaps.sort_by_key(|remap| remap.dir.as_os_str().len());
    let flags: Vec<String> = remaps
        .iter()
        .map(|Remap { dir, name }| format!("--remap-path-prefix={}={name}", dir.display()))
        .collect();
    // Under a Cargo that we started, the configured wrapper is this program, which must not nest.
    let inner = std::env::var_os(INNER_VARIABLE).map(PathBuf::from);
    let inner = inner.or_else(|| config.program("rustc-wrapper"));
    cargo.env("RUSTC_WRAPPER", this_program()?).env(FLAGS_VARIABLE, flags.join("\n"));
    cargo.env(INNER_VARIABLE, inner.unwrap_or_default());
    Ok(())
}

/// Has the wrapper take the standard library for `target` from `sysroot`, or from nowhere.
pub fn set_sysroot(cargo: &mut Command, target: &Target, sysroot: Option<&Path>) {
    match sysroot {
        Some(dir) => cargo.env(SYSROOT_VARIABLE, dir).env(TARGET_VARIABLE, &target.name),
        None => cargo.env_remove(SYSROOT_VARIABLE),
    };
}

/// `args` is `rustc` and its arguments. Returns `None` if Cargo did not start this as its wrapper.
pub fn run_as_rustc_wrapper(args: &[OsString]) -> Option<ExitCode> {
    let flags = std::env::var(FLAGS_VARIABLE).ok()?;
    let mut words: Vec<OsString> =
        std::env::var_os(INNER_VARIABLE).filter(|inner| !inner.is_empty()).into_iter().collect();
    words.extend_from_slice(args);
    // Build scripts and macros run here and keep real paths. Ours go first, so the user's win.
    let is_for_target = value_of(args, "--target").is_some();
    if is_for_target && let Some(position) = words.iter().position(|word| word == "--crate-name") {
        words.splice(position..position, flags.lines().map(OsString::from));
    }
    // As in the libraries that Rust ships, so that one that unwinds also serves those that abort.
    let is_standard_library = args.iter().any(|arg| arg == "force-unstable-if-unmarked");
    if is_standard_library && value_of(args, "--crate-name") == Some("panic_abort".as_ref()) {
        words.push("-Cpanic=abort".into());
    }
    let sysroot = sysroot_for(args);
    if let Some(sysroot) = &sysroot {
        words.extend(["--sysroot".into(), sysroot.clone()]);
    }

    let (program, words) = words.split_first()?;
    let status = match process::command(program).args(words).status() {
        Ok(status) => status,
        Err(error) => return Some(fail(&format!("cannot run `{}`: {error}", program.display()))),
    };
    if status.success()
        && is_for_target
        && let Some(path) = dependency_file(args)
        && let Err(error) = record_hidden_inputs(&path, args, sysroot.as_deref())
    {
        return Some(fail(&format!("cannot write `{}`: {error}", path.display())));
    }
    Some(process::exit_code(status))
}

fn fail(message: &str) -> ExitCode {
    crate::ui::terminal::to_stderr(&format!("error: {message}\n"));
    ExitCode::FAILURE
}

/// The value in `FLAG VALUE` or `FLAG=VALUE`.
fn value_of<'a>(args: &'a [OsString], flag: &str) -> Option<&'a OsStr> {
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

fn sysroot_for(args: &[OsString]) -> Option<OsString> {
    let (target, wanted) = (value_of(args, "--target")?, std::env::var_os(TARGET_VARIABLE)?);
    let is_ours = target == wanted || Path::new(target).file_stem() == Some(&wanted);
    // Cargo keeps what `--print` says, and looks for the toolchain's own files there.
    let needs_one = value_of(args, "--print").is_none() && value_of(args, "--sysroot").is_none();
    std::env::var_os(SYSROOT_VARIABLE).filter(|_| is_ours && needs_one)
}

/// Where rustc listed what the crate depends on, if it did.
fn dependency_file(args: &[OsString]) -> Option<PathBuf> {
    let mut name = value_of(args, "--crate-name")?.to_owned();
    name.push(value_of(args, "extra-filename").unwrap_or_default());
    name.push(".d");
    Some(Path::new(value_of(args, "--out-dir")?).join(name)).filter(|path| path.is_file())
}

fn record_hidden_inputs(
    dependency_file: &Path,
    args: &[OsString],
    sysroot: Option<&OsStr>,
) -> std::io::Result<()> {
    if value_of(args, "--crate-type") == Some("bin".as_ref()) {
        linker_scripts::record(dependency_file, &linker_scripts::linked_with(args))?;
    }
    sysroot.map_or(Ok(()), |sysroot| record_sysroot(dependency_file, sysroot))
}

/// Cargo does not see our flag, but compiles a crate again when a variable listed here changes.
fn record_sysroot(dependency_file: &Path, sysroot: &OsStr) -> std::io::Result<()> {
    let value = sysroot.to_string_lossy();
    let escaped = value.replace('\\', "\\\\").replace('\n', "\\n").replace('\r', "\\r");
    let mut file = std::fs::OpenOptions::new().append(true).open(dependency_file)?;
    writeln!(file, "\n# env-dep:{SYSROOT_VARIABLE}={escaped}")
}
