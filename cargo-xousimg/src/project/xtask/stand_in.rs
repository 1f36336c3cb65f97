//! This program under the names that an xtask starts: `cargo`, `rustc` and those of `xous-tools`.
//!
//! A call that compiles for a device, or packs or signs, is only logged. Any other call is passed
//! on, since it may generate a source file or be a query.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use xousimg::Result;
use xousimg_model::manifest::{KERNEL_TARGET, PROGRAM_TARGET};

use super::builds::{self, BuildDestination};
use super::tools::{self, XousTool};
use crate::os::files::{self, io_error};
use crate::os::process;
use crate::toolchain::{Toolchain, shim};
use crate::ui::terminal::{to_stderr, to_stdout};

/// Names the directory of [`SETUP_FILE`]. This program is a stand-in only while it is set.
const DIR_VARIABLE: &str = "XOUSIMG_RECORDING";
const SETUP_FILE: &str = "setup.json";
const CALLS_FILE: &str = "calls.jsonl";
/// A shell between the xtask and Cargo sets these.
const SHELL_VARIABLES: [&str; 4] = ["_", "OLDPWD", "PWD", "SHLVL"];
/// `utralib`'s build script lists its SVD files in a file of this name, for the xtask to read.
const SVD_LIST: &str = "SVD_PATH";
/// Takes the place of the SVD files in that list, since only a build can name them.
pub const SVD_PLACEHOLDER: &str = "listed-by-utralib.svd";

/// One program that the xtask started. Paths in the workspace are relative to its root.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct RecordedCall {
    /// The program's name, then its arguments.
    pub words: Vec<String>,
    pub dir: PathBuf,
    /// The variables that the xtask set for the call.
    pub env: BTreeMap<String, String>,
    pub time: SystemTime,
    /// Whether the real Cargo got the call.
    pub was_passed_on: bool,
}

#[derive(Deserialize, Serialize)]
struct StandInSetup {
    root: PathBuf,
    cargo: PathBuf,
    rustc: PathBuf,
    rust_version: String,
    path: OsString,
    /// Cargo's target directory for a `cargo run` that is passed on.
    target_dir: PathBuf,
    /// A digest of each variable that the xtask starts with. A value may be a secret.
    variables: BTreeMap<String, String>,
}

/// The stand-ins of one run of an xtask.
pub struct StandIns {
    dir: tempfile::TempDir,
}

impl StandIns {
    /// Puts the stand-ins first on the `PATH` of `xtask`, whose other variables must already be
    /// set.
    pub fn install(
        xtask: &mut Command,
        root: &Path,
        toolchain: &Toolchain,
        target_dir: &Path,
    ) -> Result<StandIns> {
        let dir = files::scratch_dir()?;
        let failed = io_error("write in", dir.path());
        let program =
            |name: &str| dir.path().join(format!("{name}{}", std::env::consts::EXE_SUFFIX));
        let tools = XousTool::ALL.map(|tool| format!("xous-{}", tool.name()));
        for name in tools.iter().map(String::as_str).chain(["cargo", "rustc"]) {
            shim::link(&process::this_program()?, &program(name)).map_err(&failed)?;
        }
        let path = std::env::var_os("PATH").unwrap_or_default();
        let dirs = [dir.path().to_owned()].into_iter().chain(std::env::split_paths(&path));
        let longer_path = std::env::join_paths(dirs).map_err(|it| failed(io::Error::other(it)))?;
        xtask.env("PATH", longer_path).env(DIR_VARIABLE, dir.path());
        xtask.env("CARGO", program("cargo")).env("RUSTC", program("rustc"));

        let set = xtask.get_envs().filter_map(|(name, value)| Some((name.into(), value?.into())));
        let inherited = std::env::vars_os();
        let visible = inherited.filter(|(name, _)| !process::is_hidden(&name.to_string_lossy()));
        let setup = StandInSetup {
            root: files::real(root),
            cargo: toolchain.cargo.clone(),
            rustc: toolchain.rustc.clone(),
            rust_version: toolchain.field("release").to_owned(),
            path,
            target_dir: target_dir.to_owned(),
            variables: visible
                .chain(set)
                .map(|(name, value)| (process::variable_name(&text(&name)), digest(&value)))
                .collect(),
        };
        files::write_json(&dir.path().join(SETUP_FILE), &setup)?;
        drop(failed);
        Ok(StandIns { dir })
    }

    /// The logged calls, oldest first.
    pub fn calls(self) -> Result<Vec<RecordedCall>> {
        let path = self.dir.path().join(CALLS_FILE);
        let log = fs::read_to_string(&path).unwrap_or_default();
        let calls = log.lines().map(serde_json::from_str).collect::<serde_json::Result<_>>();
        calls.map_err(|error| io_error("read", &path)(error.into()))
    }
}

/// Where the xtask looks for the list of SVD files, after a build in `destination`.
pub fn svd_list(root: &Path, destination: &BuildDestination) -> PathBuf {
    root.join("target").join(destination.dir()).join("build").join(SVD_LIST)
}

/// `argv` is this program's own. Returns `None` if this process is not a stand-in.
pub fn run_if_called_by_xtask(argv: &[OsString]) -> Option<ExitCode> {
    let dir = files::path_variable(DIR_VARIABLE)?;
    let (own_name, args) = argv.split_first()?;
    let name = Path::new(own_name).file_stem()?.to_str()?;
    if name != "cargo" && name != "rustc" && XousTool::named(name).is_none() {
        return None;
    }
    let answer = || {
        let setup: StandInSetup = serde_json::from_slice(&fs::read(dir.join(SETUP_FILE))?)?;
        if name == "rustc" { setup.rustc(args, &dir) } else { setup.log(name, args, &dir) }
    };
    Some(answer().unwrap_or_else(|error| {
        to_stderr(&format!("error: cannot stand in for `{name}`: {error}\n"));
        ExitCode::FAILURE
    }))
}

impl StandInSetup {
    /// An xtask looks in the sysroot for each target's library, which this tool may have to build.
    fn rustc(&self, args: &[OsString], dir: &Path) -> io::Result<ExitCode> {
        let words = Vec::from_iter(args.iter().map(text));
        if !words.join("=").contains("--print=sysroot") {
            return self.pass_on(&self.rustc, args);
        }
        let sysroot = dir.join("sysroot");
        let asked = builds::value_of(&words, "--target");
        for target in [KERNEL_TARGET, PROGRAM_TARGET].into_iter().chain(asked) {
            let name = Path::new(target).file_name().unwrap_or_default();
            let target_dir = sysroot.join("lib/rustlib").join(name);
            fs::create_dir_all(&target_dir)?;
            fs::write(target_dir.join("RUST_VERSION"), &self.rust_version)?;
        }
        let printed = to_stdout(&format!("{}\n", sysroot.display()));
        Ok(if printed.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn log(&self, name: &str, args: &[OsString], dir: &Path) -> io::Result<ExitCode> {
        let mut words = vec![name.to_owned()];
        words.extend(args.iter().map(|arg| self.relative(Path::new(arg))));
        let destination = builds::destination(&words);
        let is_hosted = builds::is_hosted(&words);
        let is_for_device = destination.is_some() || tools::is_for_device(&words);
        let mut env = BTreeMap::new();
        for (name, value) in std::env::vars_os() {
            let name = process::variable_name(&text(&name));
            let is_new = self.variables.get(&name) != Some(&digest(&value));
            if is_new && !SHELL_VARIABLES.contains(&name.as_str()) {
                env.insert(name, text(&value));
            }
        }
        let call = RecordedCall {
            words,
            dir: self.relative(&std::env::current_dir()?).into(),
            env,
            time: SystemTime::now(),
            was_passed_on: !is_for_device && !is_hosted,
        };
        let mut log = fs::File::options().create(true).append(true).open(dir.join(CALLS_FILE))?;
        log.write_all((serde_json::to_string(&call)? + "\n").as_bytes())?;

        if let Some(list) =
            destination.map(|it| svd_list(&self.root, &it)).filter(|it| !it.exists())
        {
            fs::create_dir_all(list.with_file_name(""))?;
            fs::write(list, SVD_PLACEHOLDER)?;
        }
        if call.was_passed_on {
            return self.pass_on(&self.cargo, args);
        }
        // Hosted mode would be compiled for minutes, and then run until it is stopped.
        Ok(if is_hosted { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }

    fn pass_on(&self, program: &Path, args: &[OsString]) -> io::Result<ExitCode> {
        let mut command = process::command(program);
        command.args(args).env_remove(DIR_VARIABLE).env("PATH", &self.path);
        command.env("CARGO", &self.cargo).env("RUSTC", &self.rustc);
        // After a `build`, the xtask looks for the result in the usual place.
        if args.first().is_some_and(|subcommand| subcommand == "run") {
            command.env("CARGO_TARGET_DIR", &self.target_dir);
        }
        Ok(process::exit_code(command.status()?))
    }

    fn relative(&self, path: &Path) -> String {
        let real_dir =
            path.ancestors().find(|dir| dir.is_absolute() && files::real(dir) == self.root);
        match real_dir.and_then(|dir| path.strip_prefix(dir).ok()) {
            Some(relative) => files::with_slashes(relative),
            None => path.to_string_lossy().into_owned(),
        }
    }
}

fn text(word: &OsString) -> String {
    word.to_string_lossy().into_owned()
}

fn digest(value: &OsString) -> String {
    files::sha256(value.as_encoded_bytes())
}
