//! Compiles a workspace's xtask, and runs it with the stand-ins on its `PATH`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::SystemTime;

use cargo_metadata::{Artifact, Message};
use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Result};
use xshell::cmd;

use super::builds;
use super::stand_in::{RecordedCall, SVD_PLACEHOLDER, StandIns, svd_list};
use crate::cargo::CargoRunner;
use crate::cargo::rustc_wrapper::Wrapper;
use crate::os::files::{io_error, shown};
use crate::os::process;
use crate::project::walk::source_files;
use crate::ui::progress::Progress;
use crate::ui::terminal::{quoted, relay_to_stderr};

/// Passed to an xtask that has them. Without `--no-timestamp` the xtask writes the time into a
/// source file. Without `--no-verify` it looks for crates that only a real build downloads.
const RECORDING_FLAGS: [&str; 2] = ["--no-timestamp", "--no-verify"];
/// Files that a compilation may read.
const SOURCE_EXTENSIONS: [&str; 5] = ["rs", "toml", "x", "ld", "s"];
const MAX_DEPTH: usize = 8;

/// The log of one run of an xtask. Paths in the workspace are relative to its root.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct XtaskRecording {
    /// The command as a user would type it.
    pub command: String,
    pub calls: Vec<RecordedCall>,
    /// The lines of `utralib`'s list of SVD files.
    pub listed_svd_files: Vec<String>,
    /// The source files that the xtask wrote.
    pub written: Vec<PathBuf>,
    /// The source files that the xtask wrote after its first build for a device.
    pub written_late: Vec<PathBuf>,
}

/// Runs `cargo xtask ARGS` in `root`. Programs for the host are compiled in `target_dir`.
pub fn record(
    runner: &CargoRunner<'_>,
    root: &Path,
    target_dir: &Path,
    args: &[String],
) -> Result<XtaskRecording> {
    let words = Vec::from_iter(args.iter().map(|word| quoted(word)));
    let command = format!("`cargo xtask {}`", words.join(" "));
    let mut xtask = compile(runner, root, target_dir, args)?;
    let usual_target_dir = root.join("target");
    fs::create_dir_all(&usual_target_dir).map_err(io_error("create", &usual_target_dir))?;
    let stand_ins = StandIns::install(&mut xtask, root, &runner.toolchains.default, target_dir)?;

    let progress = Progress::start(runner.terminal, "Recording", &command);
    runner.terminal.running(&xtask);
    let before = source_states(root);
    let output = xtask.output().map_err(io_error("run", Path::new(xtask.get_program())))?;
    drop(progress);
    let calls = stand_ins.calls()?;
    let listed_svd_files = take_svd_lists(root, &calls);

    if calls.iter().any(|call| builds::is_hosted(&call.words)) {
        let message = format!("{command} builds Xous for this machine, and makes no image");
        return Err(Diagnostic::error("xtask", message).help("name a task for a board").into());
    }
    if !output.status.success() || runner.terminal.verbose > 0 {
        relay_to_stderr(&[output.stdout, output.stderr].concat());
    }
    if !output.status.success() {
        let help = "check the task and its arguments against the xtask's output, which is above";
        let mut error =
            Diagnostic::error("xtask", format!("{command} failed with {}", output.status));
        if calls.iter().any(|call| !call.was_passed_on) {
            error = error.note(
                "nothing is compiled for the device while an xtask is recorded, so the xtask \
                 cannot read a program or an image",
            );
        }
        return Err(error.help(help).into());
    }
    let first_build = calls.iter().find(|call| !call.was_passed_on).map(|call| call.time);
    let (mut written, mut written_late) = (Vec::new(), Vec::new());
    for (path, now) in source_states(root) {
        let earlier = before.get(&path);
        if earlier == Some(&now) {
            continue;
        }
        written_late.extend(first_build.filter(|built| now.time > *built).map(|_| path.clone()));
        // With a new time, Cargo would compile the file's package again in every build.
        if let Some(earlier) = earlier.filter(|earlier| earlier.text == now.text) {
            let file = fs::File::options().write(true).open(root.join(&path));
            drop(file.and_then(|file| file.set_modified(earlier.time)));
        }
        written.push(path);
    }
    Ok(XtaskRecording { command, calls, listed_svd_files, written, written_late })
}

/// Returns the command that runs the xtask with `args`.
fn compile(
    runner: &CargoRunner<'_>,
    root: &Path,
    target_dir: &Path,
    args: &[String],
) -> Result<Command> {
    let mut alias = runner.config.words(&["alias", "xtask"]);
    if alias.is_empty() {
        alias = ["run", "--package", "xtask"].map(str::to_owned).into();
    }
    let no_xtask = |cause: String| {
        let message = format!("cannot find the xtask of `{}`: {cause}", shown(root));
        Diagnostic::error("xtask", message).help(
            "Cargo's alias `xtask` must `run` one program, or else a package must have that name",
        )
    };
    if alias[0] != "run" {
        return Err(no_xtask(format!("its alias is `{}`", alias.join(" "))).into());
    }
    let mut parts = alias[1..].splitn(2, |word| word == "--");
    let (for_cargo, first_args) =
        (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());

    let mut cargo = runner.command("build");
    cargo.current_dir(root).args(for_cargo.iter().filter(|word| !is_set_by_this_tool(word)));
    cargo.args(runner.compile_flags()).args(runner.options.locked.then_some("--locked"));
    cargo.arg("--message-format=json-render-diagnostics").arg("--target-dir").arg(target_dir);
    cargo.env("CARGO_PROFILE_DEV_DEBUG", "false");
    let wrapper =
        Wrapper { caps_lints: true, project: Some(root.to_owned()), ..Wrapper::default() };
    wrapper.install(&mut cargo, runner, &runner.toolchains.default)?;
    let mut programs: Vec<Artifact> = Vec::new();
    runner.run(cargo, "compile the xtask", &mut |line| {
        if let Ok(Message::CompilerArtifact(artifact)) = serde_json::from_str(line) {
            programs.extend(Some(artifact).filter(|it| it.executable.is_some()));
        }
        Ok(())
    })?;
    if programs.len() > 1 {
        programs.retain(|program| program.target.name == "xtask");
    }
    let [Artifact { executable: Some(path), manifest_path, target, .. }] = &programs[..] else {
        return Err(no_xtask("Cargo built no single program for it".to_owned()).into());
    };

    let mut xtask = process::command(path);
    xtask.current_dir(root).stdin(Stdio::null()).args(first_args).args(args);
    let sources = source_files(target.src_path.with_file_name("").as_std_path(), MAX_DEPTH);
    let text: String = sources.iter().filter_map(|path| fs::read_to_string(path).ok()).collect();
    for flag in RECORDING_FLAGS {
        let is_wanted = text.contains(&format!("{flag:?}")) && !args.iter().any(|arg| arg == flag);
        xtask.args(is_wanted.then_some(flag));
    }
    xtask.envs(manifest_path.parent().map(|dir| ("CARGO_MANIFEST_DIR", dir)));
    xtask.envs(runner.options.offline.then_some(("CARGO_NET_OFFLINE", "true")));
    if std::env::var_os("SOURCE_DATE_EPOCH").is_none() {
        let time = process::read(root, |shell| cmd!(shell, "git log -1 --format=%ct"));
        xtask.envs(time.map(|time| ("SOURCE_DATE_EPOCH", time)));
    }
    Ok(xtask)
}

/// Cargo refuses a flag that is given twice.
fn is_set_by_this_tool(word: &str) -> bool {
    ["--quiet", "-q", "--locked", "--offline"].contains(&word)
}

/// Returns the lines of `utralib`'s SVD lists. Removes each placeholder list that a stand-in wrote,
/// so that no real build reads it.
fn take_svd_lists(root: &Path, calls: &[RecordedCall]) -> Vec<String> {
    let mut lines = Vec::new();
    for destination in calls.iter().filter_map(|call| builds::destination(&call.words)) {
        let path = svd_list(root, &destination);
        let text = fs::read_to_string(&path).unwrap_or_default();
        if text == SVD_PLACEHOLDER {
            drop(fs::remove_file(path));
        }
        lines.extend(text.lines().map(str::to_owned));
    }
    lines
}

#[derive(PartialEq, Eq)]
struct SourceState {
    time: SystemTime,
    text: Vec<u8>,
}

fn source_states(root: &Path) -> BTreeMap<PathBuf, SourceState> {
    let mut states = BTreeMap::new();
    for path in source_files(root, MAX_DEPTH) {
        if path.extension().is_some_and(|kind| SOURCE_EXTENSIONS.iter().any(|known| kind == *known))
            && let Ok(time) = path.metadata().and_then(|found| found.modified())
            && let Ok(text) = fs::read(&path)
        {
            states.insert(
                path.strip_prefix(root).unwrap_or(&path).to_owned(),
                SourceState { time, text },
            );
        }
    }
    states
}
