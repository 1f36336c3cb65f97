//! The programs and files that we did not write. A missing one fails the test that needs it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use super::{Run, lasting_dir, lock};

fn existing(path: Option<PathBuf>, name: &str) -> PathBuf {
    path.filter(|path| path.is_file())
        .unwrap_or_else(|| panic!("`{name}` is missing; `scripts/test` installs and finds it"))
}

/// Refused to the quick tier, so that the full tier notices when a quick test outgrows it.
fn require(path: Option<PathBuf>, name: &str) -> PathBuf {
    let thread = std::thread::current();
    let test = thread.name().unwrap_or_default();
    let lines = || include_str!("../../.ci/quick-tests").lines().filter(|line| !line.is_empty());
    let mut skips = lines().filter_map(|line| line.strip_prefix("--skip="));
    if let Some(line) = lines().find(|line| test.contains(line))
        && !skips.any(|skip| test.contains(skip))
    {
        panic!("this test needs `{name}`; add `--skip={test}` to .ci/quick-tests, after `{line}`");
    }
    existing(path, name)
}

fn on_path(name: &str) -> Option<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|dir| dir.join(name))
        .find(|path| path.is_file())
}

pub fn find(name: &str) -> PathBuf {
    require(on_path(name), name)
}

/// A program that comes with Rust or with every Unix.
pub fn system(name: &str) -> PathBuf {
    existing(on_path(name), name)
}

/// GNU binutils for RISC-V: `as`, `ld`, `objdump`.
pub fn gnu(name: &str) -> PathBuf {
    find(&format!("riscv64-unknown-elf-{name}"))
}

pub fn rust_lld() -> &'static Path {
    static PATH: LazyLock<PathBuf> = LazyLock::new(|| {
        let libraries = Command::new("rustc").args(["--print", "target-libdir"]).ran().ok().stdout;
        let bundled = Path::new(libraries.trim()).with_file_name("bin").join("rust-lld");
        existing(
            Some(bundled).filter(|path| path.is_file()).or_else(|| on_path("rust-lld")),
            "rust-lld",
        )
    });
    &PATH
}

/// Where `scripts/setup` installs what Cargo builds.
fn installed(name: &str) -> Option<PathBuf> {
    let cache = std::env::var_os("XDG_CACHE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".cache")));
    Some(cache?.join("cargo-xousimg/tools/bin").join(name))
}

pub fn incumbent(program: &str) -> PathBuf {
    require(installed(&format!("xous-{program}")), "xous-tools 0.1.2")
}

/// A value for `PATH`.
pub fn path_with_nextest() -> OsString {
    const NAME: &str = "cargo-nextest";
    let nextest = require(on_path(NAME).or_else(|| installed(NAME)), NAME);
    let path = std::env::var_os("PATH").unwrap();
    std::env::join_paths(std::env::split_paths(&path).chain([nextest.with_file_name("")])).unwrap()
}

pub fn u_boot() -> PathBuf {
    let path = std::env::var_os("XOUSIMG_TEST_UBOOT")
        .unwrap_or("/usr/lib/u-boot/qemu-riscv64_smode/uboot.elf".into());
    require(Some(path.into()), "u-boot-qemu")
}

/// The source of `utralib` 0.1.27, which has the real boards' SVD files.
pub fn utralib() -> &'static Path {
    static DIR: LazyLock<PathBuf> = LazyLock::new(|| {
        let dir = lasting_dir("utralib");
        let _turn = lock(&dir);
        let manifest = "[workspace]\n[package]\nname = 'stub'\nedition = '2024'\n[lib]\npath = 'lib.rs'\n[dependencies]\nutralib = '=0.1.27'\n";
        std::fs::write(dir.join("Cargo.toml"), manifest).unwrap();
        let metadata = cargo_metadata::MetadataCommand::new().current_dir(&dir).exec().unwrap();
        let package = metadata.packages.iter().find(|package| *package.name == "utralib").unwrap();
        package.manifest_path.parent().unwrap().into()
    });
    &DIR
}

impl super::Sandbox {
    /// Copies in `precursor.svd`, `renode.svd`, `core.svd` and `peri.svd`.
    pub fn add_svd_files(&self) {
        let files = [
            ("precursor/soc-pvt", "precursor"),
            ("renode/renode", "renode"),
            ("bao1x/core", "core"),
            ("bao1x/bao1x_peri", "peri"),
        ];
        for (from, to) in files {
            self.write(
                &format!("{to}.svd"),
                std::fs::read(utralib().join(format!("{from}.svd"))).unwrap(),
            );
        }
    }
}

/// A file or directory of the vendors' releases, such as `dabao/loader.uf2`.
pub fn firmware(name: &str) -> PathBuf {
    let dir = std::env::var_os("XOUSIMG_FIRMWARE").expect("run `scripts/test firmware DIR`");
    let path = PathBuf::from(dir).join(name);
    assert!(path.exists(), "{path:?} is missing; CONTRIBUTING.md says where to get it");
    path
}

/// Debian keeps it where only root's `PATH` looks.
pub fn usbip() -> PathBuf {
    require(on_path("usbip").or(Some("/usr/sbin/usbip".into())), "usbip")
}

pub fn python_with_fido2() -> PathBuf {
    require(installed("../fido2/bin/python"), "fido2")
}
