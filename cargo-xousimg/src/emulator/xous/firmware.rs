//! Compiles the firmware from the source inside this tool, once for the machine.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use xousimg::{Diagnostic, Result};
use xousimg_firmware::sources::{BINARY, FILES, TARGET};

use crate::cache;
use crate::cache::queries::QueryCache;
use crate::cargo::config::ConfigFiles;
use crate::os::files::{self, io_error};
use crate::os::process;
use crate::toolchain::{Library, Target, Toolchains};
use crate::ui::progress::Progress;
use crate::ui::terminal::Terminal;

/// These outrank any `[profile]` in the user's Cargo config.
const PROFILE: [&str; 7] = [
    "opt-level=3",
    "lto=true",
    "codegen-units=1",
    "panic='abort'",
    "debug-assertions=false",
    "overflow-checks=false",
    "incremental=false",
];
const USERS_SETTINGS: [&str; 4] =
    ["CARGO_BUILD_", "CARGO_PROFILE_", "CARGO_TARGET_", "CARGO_UNSTABLE_"];

/// The file for QEMU's `-bios`.
pub fn elf(terminal: &Terminal) -> Result<PathBuf> {
    let key: Vec<&str> = FILES.iter().flat_map(|&(path, text)| [path, text]).collect();
    let dir =
        cache::machine::entry("firmware", key.join("\0"), terminal, |dir| compile(dir, terminal))?;
    Ok(dir.join(BINARY))
}

fn compile(dir: &Path, terminal: &Terminal) -> Result<()> {
    for (path, text) in FILES {
        files::write(&dir.join(path.trim_end_matches(".in")), text.as_bytes())?;
    }
    let target_dir = dir.join("target");
    let mut cargo = command(dir, &target_dir)?;
    let what = "the emulator's firmware, once for this machine";
    let _progress = Progress::start(terminal, "Compiling", what);
    terminal.running(&cargo);
    let output = cargo.output().map_err(io_error("run", Path::new(cargo.get_program())))?;
    if !output.status.success() {
        let error = Diagnostic::error("cargo", "Cargo could not compile the emulator's firmware");
        let error = String::from_utf8_lossy(&output.stderr).lines().fold(error, Diagnostic::note);
        let help = format!(
            "it needs Rust {} or later; and the network, to build `core`, unless you run \
             `rustup target add {TARGET}`",
            env!("CARGO_PKG_RUST_VERSION")
        );
        return Err(error.help(help).into());
    }
    let built = target_dir.join(TARGET).join("release").join(BINARY);
    fs::copy(&built, dir.join(BINARY)).map_err(io_error("copy", &built))?;
    fs::remove_dir_all(&target_dir).map_err(io_error("remove", &target_dir))
}

fn command(dir: &Path, target_dir: &Path) -> Result<Command> {
    let toolchains = Toolchains::find(
        dir,
        ConfigFiles::read(dir, &[])?.program("rustc"),
        QueryCache::default(),
    )?;
    let choice = toolchains.choose(&Target::named(TARGET))?;
    let mut cargo = process::command(&choice.toolchain.cargo);
    for (name, _) in std::env::vars_os() {
        if USERS_SETTINGS.iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            cargo.env_remove(name);
        }
    }
    cargo.current_dir(dir).stdin(Stdio::null());
    cargo.env("RUSTC", &choice.toolchain.rustc).env("RUSTUP_AUTO_INSTALL", "0");
    for name in ["CARGO_ENCODED_RUSTFLAGS", "RUSTC_WRAPPER", "RUSTC_WORKSPACE_WRAPPER"] {
        cargo.env(name, "");
    }
    cargo.env("CARGO_TARGET_DIR", target_dir).env("CARGO_BUILD_BUILD_DIR", target_dir);
    cargo.args(["build", "--quiet", "--color=never", "--release", "--target", TARGET]);
    cargo.arg(format!("--config=target.{TARGET}.linker='rust-lld'"));
    cargo.args(PROFILE.map(|setting| format!("--config=profile.release.{setting}")));
    if choice.library == Library::FromSource {
        cargo.arg("-Zbuild-std=core").env("RUSTC_BOOTSTRAP", "1");
    }
    Ok(cargo)
}
