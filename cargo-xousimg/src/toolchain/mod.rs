//! Chooses a toolchain for each target, so that nobody has to learn how to get `core` or `std`.

mod discover;
mod probe;
mod rust_src;
pub mod shim;
mod target;

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

pub use discover::default_cargo;
pub use probe::{Library, Toolchain, on_path};
pub use target::Target;
use xousimg::{Diagnostic, Result};

use crate::cache::queries::QueryCache;

pub const DEBIAN_COMMAND: &str =
    "apt-get install rustc-web cargo-web rust-web-src rust-web-llvm lld-22";

/// The toolchain that Cargo would use, and the others that are installed.
#[derive(Clone)]
pub struct Toolchains {
    pub default: Toolchain,
    /// The setting that forbids another toolchain.
    pinned_by: Option<String>,
    others: OnceCell<Vec<Toolchain>>,
    dir: PathBuf,
    queries: QueryCache,
}

/// The toolchain and the standard library for one target.
#[derive(Clone, Copy)]
pub struct ToolchainChoice<'a> {
    pub toolchain: &'a Toolchain,
    pub library: Library,
    pub is_default: bool,
}

impl ToolchainChoice<'_> {
    /// One line for a status message.
    pub fn describe(&self, target: &Target) -> String {
        let library = target.library_crates().split(',').next().unwrap_or_default();
        let how = match self.library {
            Library::Installed => format!("with its installed `{library}`"),
            Library::FromSource => format!("building `{library}` from rust-src"),
        };
        format!("{} for {target}, {how}", self.toolchain.name())
    }
}

impl Toolchains {
    /// `dir` is where Cargo will run, and `rustc` is the compiler that Cargo's config names.
    pub fn find(dir: &Path, rustc: Option<PathBuf>, queries: QueryCache) -> Result<Toolchains> {
        Ok(Toolchains {
            pinned_by: discover::pinned_by(dir, rustc.is_some()),
            default: discover::default(dir, rustc, &queries)?,
            others: OnceCell::new(),
            dir: dir.to_owned(),
            queries,
        })
    }

    pub fn choose(&self, target: &Target) -> Result<ToolchainChoice<'_>> {
        if let Some(library) = self.default.library(target) {
            return Ok(ToolchainChoice { toolchain: &self.default, library, is_default: true });
        }
        if self.pinned_by.is_none() {
            for toolchain in self.others() {
                if let Some(library) = toolchain.library(target) {
                    return Ok(ToolchainChoice { toolchain, library, is_default: false });
                }
            }
        }
        Err(self.none_can_build(target).into())
    }

    fn none_can_build(&self, target: &Target) -> Diagnostic {
        let default = self.default.name();
        let mut error =
            Diagnostic::error("toolchain", format!("no toolchain can build for {target}")).note(
                format!(
                    "{default} has neither a prebuilt standard library for that target nor \
                     rust-src"
                ),
            );
        if let Some(pinned_by) = &self.pinned_by {
            error = error.note(format!(
                "no other toolchain was tried, because {pinned_by} selects this toolchain"
            ));
        }
        let Some(args) = self.rustup_fix(target) else {
            return error.help(format!(
                "install the toolchain's rust-src package: on Debian 12, run `{DEBIAN_COMMAND}`; \
                 with rustup, run `rustup component add rust-src`"
            ));
        };
        error
            .note(format!("on Debian 12, if rustup cannot download, run `{DEBIAN_COMMAND}`"))
            .help(format!("run `rustup {}`, or `cargo xousimg doctor --fix`", args.join(" ")))
    }

    /// The arguments for rustup that let the default toolchain build `target`.
    pub fn rustup_fix(&self, target: &Target) -> Option<Vec<String>> {
        // Rust ships a library for the bare-metal RISC-V targets, and none for Xous.
        let shipped = target.specification.is_none()
            && target.name.starts_with("riscv")
            && target.name.ends_with("-none-elf");
        let name = self.default.rustup_name()?;
        let words = if shipped {
            ["target", "add", &target.name, "--toolchain", &name]
        } else {
            ["component", "add", "rust-src", "--toolchain", &name]
        };
        Some(words.map(str::to_owned).to_vec())
    }

    fn others(&self) -> &[Toolchain] {
        self.others.get_or_init(|| discover::installed(&self.dir, &self.queries))
    }
}
