//! What this program does when Cargo or a build script starts it in rustc's place.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use xousimg::Diagnostics;

use super::linker_inputs::Link;
use super::rustc_args::{expand_argfiles, value_of, with_argfile_if_needed};
use super::{
    CAP_LINTS_VARIABLE, FLAGS_VARIABLE, GETRANDOM_FAILURE_VARIABLE, GETRANDOM_VARIABLE,
    INNER_VARIABLE, PROJECT_VARIABLE, SYSROOT_VARIABLE, TARGET_VARIABLE, UNUSED_CODE_VARIABLE,
    dep_info, getrandom, library_dir,
};
use crate::os::{files, process};
use crate::toolchain::shim;

/// `argv` is this program's own. Returns `None` if it is neither Cargo's wrapper nor the shim.
pub fn run_if_called_as_rustc(argv: &[OsString]) -> Option<ExitCode> {
    let (own_name, args) = argv.split_first()?;
    let status = if let Some(rustc) = shim::real_rustc(Path::new(own_name)) {
        run(&[vec![rustc.into()], expand_argfiles(args)].concat())
    } else if args.first()? != "xousimg" {
        let remap_flags = std::env::var(FLAGS_VARIABLE).ok()?;
        wrap(&expand_argfiles(args), &remap_flags)
    } else {
        return None;
    };
    Some(status.unwrap_or_else(|message| {
        crate::ui::terminal::to_stderr(&format!("error: {message}\n"));
        ExitCode::FAILURE
    }))
}

/// `args` is `rustc` and its arguments, after Clippy's driver if there is one.
fn wrap(args: &[OsString], remap_flags: &str) -> Result<ExitCode, String> {
    let mut words = args.to_vec();
    for word in words.iter_mut().take(2) {
        if let Some(rustc) = shim::real_rustc(Path::new(word)) {
            *word = rustc.into();
        }
    }
    // Build scripts and macros run here and keep real paths. Ours go first, so the user's win.
    let is_for_target = value_of(args, "--target").is_some();
    let is_standard_library = args.iter().any(|arg| arg == "force-unstable-if-unmarked");
    if is_for_target && let Some(position) = words.iter().position(|word| word == "--crate-name") {
        let has_scope = value_of(args, "--remap-path-scope").is_some();
        let ours = remap_flags.lines().filter(|flag| !has_scope || flag.contains("-prefix="));
        let fallback = is_standard_library.then(remap_of_library_dependency).flatten();
        words.splice(position..position, fallback.into_iter().chain(ours.map(OsString::from)));
    }
    // As Rust ships it, so that a `std` that unwinds also serves programs that abort.
    if is_standard_library && value_of(args, "--crate-name") == Some("panic_abort".as_ref()) {
        words.push("-Cpanic=abort".into());
    }
    // Cargo learns from the warnings of a `--print` which kinds of crate a target lacks.
    let can_cap = ["--cap-lints", "--print"].iter().all(|flag| value_of(args, flag).is_none());
    if can_cap && std::env::var_os(CAP_LINTS_VARIABLE).is_some() {
        words.push("--cap-lints=allow".into());
    }
    if let Some(dir) = value_of(args, "--out-dir").filter(|_| lacks_a_backend(&words)) {
        let messages = |problems: Diagnostics| {
            problems.iter().map(|it| it.message.clone()).collect::<String>()
        };
        words.extend(getrandom::add_backend(dir.as_ref()).map_err(messages)?);
    }
    let compiles_unused_code = std::env::var(UNUSED_CODE_VARIABLE).is_ok_and(|it| it == "true");
    if compiles_unused_code && is_for_target && is_in_workspace(args) {
        words.extend(["-Clink-dead-code", "-Clink-arg=--gc-sections"].map(OsString::from));
    }
    let link = Link::of(args);
    words.extend(link.iter().flat_map(Link::flags));
    words.splice(..0, std::env::var_os(INNER_VARIABLE).filter(|inner| !inner.is_empty()));

    let status = run(&words)?;
    if status != ExitCode::SUCCESS
        && is_getrandom_for_target(args)
        && let Some(path) = std::env::var_os(GETRANDOM_FAILURE_VARIABLE)
    {
        drop(files::write(
            path.as_ref(),
            std::env::var("CARGO_PKG_VERSION").unwrap_or_default().as_bytes(),
        ));
    }
    if let Some(path) = dep_info::path(args).filter(|_| status == ExitCode::SUCCESS) {
        record_hidden_inputs(&path, args, link.as_ref())
            .map_err(|error| format!("cannot write `{}`: {error}", path.display()))?;
    }
    Ok(status)
}

/// Only compiling can tell: a `[patch]`, a feature or a flag may each give `getrandom` a backend.
fn lacks_a_backend(words: &[OsString]) -> bool {
    std::env::var_os(GETRANDOM_VARIABLE).is_some()
        && is_getrandom_for_target(words)
        && launch(words, Command::output).is_ok_and(|output| !output.status.success())
}

fn is_getrandom_for_target(args: &[OsString]) -> bool {
    value_of(args, "--crate-name") == Some(getrandom::CRATE_NAME.as_ref())
        && value_of(args, "--target").is_some()
}

/// Names the crate as Rust's own builds do, whether it came from a registry, a mirror or a vendor
/// directory. For a crate in `rust-src`, a later flag overrules this one.
fn remap_of_library_dependency() -> Option<OsString> {
    let [dir, name, version] = ["MANIFEST_DIR", "PKG_NAME", "PKG_VERSION"]
        .map(|key| std::env::var(format!("CARGO_{key}")).ok());
    Some(format!("--remap-path-prefix={}=/rust/deps/{}-{}", dir?, name?, version?).into())
}

/// `words` is a program and its arguments.
fn run(words: &[OsString]) -> Result<ExitCode, String> {
    let status = launch(words, Command::status);
    let status = status.map_err(|error| format!("cannot run `{}`: {error}", words[0].display()))?;
    Ok(process::exit_code(status))
}

/// Has `start` run `words`, with the standard library for their target.
fn launch<T>(words: &[OsString], start: fn(&mut Command) -> io::Result<T>) -> io::Result<T> {
    let (library, mut words) = (library_for(words), words.to_vec());
    // sccache caches no call with `--sysroot`. It hashes each `CARGO_` variable, but not `-L`.
    if let Some(dir) = &library {
        words.extend(["-L".into(), [OsStr::new("all="), dir.as_os_str()].join(OsStr::new(""))]);
    }
    with_argfile_if_needed(&words, |words| {
        let mut command = process::command(&words[0]);
        command.envs(library.iter().map(|dir| ("CARGO_XOUSIMG_LIBRARY", dir)));
        start(command.args(&words[1..]))
    })
}

/// The directory of the library that we built, if a rustc with `args` needs it.
fn library_for(args: &[OsString]) -> Option<PathBuf> {
    let (target, ours) = (value_of(args, "--target")?, std::env::var_os(TARGET_VARIABLE)?);
    let is_ours = target == ours || Path::new(target).file_stem() == Some(&ours);
    let sysroot = std::env::var_os(SYSROOT_VARIABLE)?;
    (is_ours && value_of(args, "--sysroot").is_none()).then(|| library_dir(sysroot.as_ref(), ours))
}

/// Cargo gives a relative path for what is in the workspace, and for nothing else.
fn is_in_workspace(args: &[OsString]) -> bool {
    let mut paths = args.iter().map(Path::new);
    paths.any(|path| path.is_relative() && path.extension().is_some_and(|kind| kind == "rs"))
}

/// Adds the inputs that Cargo does not know of to the dep-info file at `path`.
fn record_hidden_inputs(path: &Path, args: &[OsString], link: Option<&Link<'_>>) -> io::Result<()> {
    if let Some(link) = link {
        dep_info::add_files(path, &link.inputs())?;
    }
    if is_in_workspace(args) {
        dep_info::add_variable(path, PROJECT_VARIABLE)?;
        dep_info::add_variable(path, UNUSED_CODE_VARIABLE)?;
    }
    if library_for(args).is_some() {
        dep_info::add_variable(path, SYSROOT_VARIABLE)?;
    }
    Ok(())
}
