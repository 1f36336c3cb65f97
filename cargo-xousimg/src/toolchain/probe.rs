//! One installed Rust toolchain, and what it can build.

use std::cell::OnceCell;
use std::env::consts::EXE_SUFFIX;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Diagnostics, Result};
use xshell::cmd;

use super::rust_src;
use super::target::Target;
use crate::cache::queries::{QueryCache, stamps};
use crate::os::{files, process};

/// The first Cargo that takes a JSON target only behind a flag.
const FIRST_WITH_JSON_TARGET_FLAG: u32 = 95;

/// A matching `cargo` and `rustc`.
#[derive(Clone, Debug)]
pub struct Toolchain {
    pub cargo: PathBuf,
    pub rustc: PathBuf,
    pub info: RustcInfo,
    source_digest: OnceCell<String>,
}

/// The results of querying `rustc`.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct RustcInfo {
    pub sysroot: PathBuf,
    /// The output of `rustc -vV`.
    pub verbose_version: String,
}

/// Where a target's `core` or `std` comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    Installed,
    FromSource,
}

pub fn sibling(program: &Path, name: &str) -> Option<PathBuf> {
    program_in(program.parent()?, name)
}

/// `None` if `dir` is relative, since children run in other directories.
pub fn program_in(dir: &Path, name: &str) -> Option<PathBuf> {
    let stem = name.strip_suffix(EXE_SUFFIX).unwrap_or(name);
    let path = dir.join(format!("{stem}{EXE_SUFFIX}"));
    (dir.is_absolute() && path.is_file()).then_some(path)
}

/// Every `name` on the `PATH`, in order.
pub fn on_path(name: &str) -> Vec<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).filter_map(|dir| program_in(&dir, name)).collect()
}

impl Toolchain {
    /// Queries `rustc`, which runs in `dir`.
    pub fn probe(
        cargo: PathBuf,
        rustc: PathBuf,
        dir: &Path,
        queries: &QueryCache,
    ) -> Result<Toolchain> {
        let key = format!("facts of {rustc:?}");
        let fingerprint = |_: &RustcInfo| stamps([&rustc]);
        let info = queries.get_or_run(&key, fingerprint, || {
            Ok(RustcInfo {
                sysroot: sysroot(&rustc, dir)?,
                verbose_version: ask(&rustc, dir, &["-vV"])?,
            })
        })?;
        Ok(Toolchain { cargo, rustc, info, source_digest: OnceCell::new() })
    }

    /// Such as `rustc 1.95.0 (59807616e 2026-04-14)`.
    pub fn version(&self) -> &str {
        self.info.verbose_version.lines().next().unwrap_or_default()
    }

    /// A line of `rustc -vV`.
    pub fn field(&self, name: &str) -> &str {
        let value = self
            .info
            .verbose_version
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        value.unwrap_or_default()
    }

    /// The 95 of 1.95.0.
    pub fn minor_version(&self) -> u32 {
        self.field("release").split('.').nth(1).and_then(|minor| minor.parse().ok()).unwrap_or(0)
    }

    /// Whether the toolchain has all that Rust 1.`minor` stabilised. A nightly of that number may
    /// not.
    pub fn has_all_of(&self, minor: u32) -> bool {
        let is_nightly = self.field("release").ends_with("-nightly");
        self.minor_version() >= minor + u32::from(is_nightly)
    }

    /// `None` unless rustup installed the toolchain.
    pub fn rustup_name(&self) -> Option<String> {
        let sysroot = &self.info.sysroot;
        sysroot.parent().filter(|parent| parent.ends_with("toolchains"))?;
        Some(sysroot.file_name()?.to_string_lossy().into_owned())
    }

    pub fn name(&self) -> String {
        let origin = self.rustup_name().unwrap_or_else(|| self.cargo.display().to_string());
        format!("Rust {} ({origin})", self.field("release"))
    }

    /// A name for the toolchain's build directories.
    pub fn identity(&self) -> String {
        let digest = files::sha256(self.info.verbose_version.as_bytes());
        format!("{}-{}", self.field("release"), &digest[..8])
    }

    /// The Cargo flags that select `target`.
    pub fn target_flags(&self, target: &Target) -> Vec<OsString> {
        let mut flag = OsString::from("--target=");
        flag.push(target.argument());
        let mut flags = vec![flag];
        if target.specification.is_some() && self.minor_version() >= FIRST_WITH_JSON_TARGET_FLAG {
            flags.push("-Zjson-target-spec".into());
        }
        flags
    }

    /// The output of `rustc --print cfg`.
    pub fn cfg(&self, target: &Target) -> Result<String> {
        let (rustc, name) = (&self.rustc, target.argument());
        let unstable = target.specification.as_ref().map(|_| "-Zunstable-options");
        let printed = process::read(".", |shell| {
            let command = cmd!(shell, "{rustc} {unstable...} --print=cfg --target {name}");
            command.envs(unstable.map(|_| ("RUSTC_BOOTSTRAP", "1")))
        });
        printed.map_err(|cause| cannot_run(rustc, &cause))
    }

    pub fn rustdoc(&self) -> Option<PathBuf> {
        sibling(&self.rustc, "rustdoc")
    }

    pub fn clippy(&self) -> Option<PathBuf> {
        program_in(&self.info.sysroot.join("bin"), "cargo-clippy")
    }

    pub fn source_dir(&self) -> PathBuf {
        self.info.sysroot.join("lib").join("rustlib").join("src").join("rust")
    }

    /// Changes with any edit to `rust-src`.
    pub fn source_digest(&self) -> &str {
        self.source_digest.get_or_init(|| rust_src::digest(&self.source_dir().join("library")))
    }

    pub fn library(&self, target: &Target) -> Option<Library> {
        if target.specification.is_none() && self.has_installed_library(&target.name) {
            return Some(Library::Installed);
        }
        self.source_dir().join("library/core/Cargo.toml").is_file().then_some(Library::FromSource)
    }

    fn has_installed_library(&self, target: &str) -> bool {
        let dir = self.info.sysroot.join("lib/rustlib").join(target).join("lib");
        let Ok(files) = std::fs::read_dir(dir) else { return false };
        files.flatten().any(|file| file.file_name().to_string_lossy().starts_with("libcore-"))
    }

    pub fn has_linker(&self) -> bool {
        let bin = self.info.sysroot.join("lib/rustlib").join(self.field("host")).join("bin");
        program_in(&bin, "rust-lld").is_some() || !on_path("rust-lld").is_empty()
    }
}

/// A proxy is a link to, or a copy of, the `rustup` beside it.
pub fn is_rustup_proxy(program: &Path) -> bool {
    let size = |path: &Path| std::fs::metadata(path).map(|found| found.len()).ok();
    sibling(program, "rustup").is_some_and(|rustup| size(&rustup) == size(program))
}

pub fn sysroot(rustc: &Path, dir: &Path) -> Result<PathBuf> {
    ask(rustc, dir, &["--print", "sysroot"]).map(PathBuf::from)
}

fn ask(rustc: &Path, dir: &Path, args: &[&str]) -> Result<String> {
    process::read(dir, |shell| cmd!(shell, "{rustc} {args...}").env("RUSTUP_AUTO_INSTALL", "0"))
        .map_err(|cause| cannot_run(rustc, &cause))
}

fn cannot_run(rustc: &Path, cause: &str) -> Diagnostics {
    let error = Diagnostic::error("toolchain", format!("cannot run `{}`", rustc.display()));
    let explained = cause.lines().take(4).fold(error, Diagnostic::note);
    explained
        .help(
            "run `rustup toolchain install` in the project; if XOUSIMG_CARGO or RUSTC is set, \
             check its value",
        )
        .into()
}
