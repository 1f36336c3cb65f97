//! Chooses a toolchain for each target, so that nobody has to learn how to get `core` or `std`.

mod probe;
mod target;

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

pub use probe::{Library, Toolchain, on_path};
pub use target::Target;
use xousimg::{Diagnostic, Result};

use crate::answers::{AnswerCache, stamps};
use crate::files::shown;

const OVERRIDE_VARIABLE: &str = "XOUSIMG_CARGO";
pub const DEBIAN_COMMAND: &str =
    "apt-get install rustc-web cargo-web rust-web-src rust-web-llvm lld-22";

/// The toolchain that Cargo would use, and the others that are installed.
pub struct Toolchains {
    pub default: Toolchain,
    /// What forbids using another.
    pinned_by: Option<String>,
    others: OnceCell<Vec<Toolchain>>,
    dir: PathBuf,
    answers: AnswerCache,
    rustup_home: Option<PathBuf>,
}

/// How one target gets built.
#[derive(Clone, Copy)]
pub struct Choice<'a> {
    pub toolchain: &'a Toolchain,
    pub library: Library,
    pub is_default: bool,
}

impl Choice<'_> {
    /// Says which toolchain and library, in one line.
    pub fn describe(&self, target: &Target) -> String {
        let library = target.library_crates().split(',').next().unwrap_or_default();
        let how = match self.library {
            Library::Installed => format!("with its installed `{library}`"),
            Library::FromSource => {
                format!("building `{library}` from rust-src (-Zbuild-std, RUSTC_BOOTSTRAP=1)")
            }
        };
        format!("{} for {target}, {how}", self.toolchain.name())
    }
}

impl Toolchains {
    /// `dir` is where Cargo will run.
    pub fn find(
        dir: &Path,
        config: &cargo_config2::Config,
        answers: AnswerCache,
    ) -> Result<Toolchains> {
        let variable = |name: &str| {
            std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
        };
        let resolve = |program: PathBuf| match program.components().count() {
            1 => Ok(on_path(&program.to_string_lossy()).into_iter().next().unwrap_or(program)),
            _ => crate::files::absolute(&program),
        };
        let stated = variable(OVERRIDE_VARIABLE).map(resolve).transpose()?;
        if let Some(missing) = stated.as_ref().filter(|cargo| !cargo.is_file()) {
            let error = Diagnostic::error(
                "toolchain",
                format!("{OVERRIDE_VARIABLE} names `{}`, which is not a file", missing.display()),
            );
            return Err(error
                .help("set it to the path of a `cargo`, or unset it and run `cargo xousimg doctor`")
                .into());
        }
        let mut cargo = stated
            .clone()
            .map_or_else(|| resolve(variable("CARGO").unwrap_or("cargo".into())), Ok)?;
        let rustc = config
            .build
            .rustc
            .clone()
            .or_else(|| probe::sibling(&cargo, "rustc"))
            .unwrap_or("rustc".into());
        let mut rustc = resolve(rustc)?;
        let toolchain_files: Vec<PathBuf> = dir
            .ancestors()
            .flat_map(|dir| ["rust-toolchain.toml", "rust-toolchain"].map(|name| dir.join(name)))
            .collect();
        // Behind rustup's proxies are the real programs, which start faster and tell their sysroot.
        if probe::is_rustup_proxy(&rustc) {
            let settings = config.rustup_home().map(|home| home.join("settings.toml"));
            let chosen_by = |real: &PathBuf| {
                let files =
                    toolchain_files.iter().cloned().chain(settings.clone()).chain([real.clone()]);
                format!("{:?} {}", variable("RUSTUP_TOOLCHAIN"), stamps(files))
            };
            let bin = answers.recall(&format!("behind {rustc:?} in {dir:?}"), chosen_by, || {
                Ok(probe::sysroot(&rustc, dir)?.join("bin"))
            })?;
            rustc = probe::sibling(&bin.join("rustc"), "rustc").unwrap_or(rustc);
            if stated.is_none() && probe::is_rustup_proxy(&cargo) {
                cargo = probe::sibling(&rustc, "cargo").unwrap_or(cargo);
            }
        }
        let default = Toolchain::probe(cargo, rustc, dir, &answers)?;

        let pins = [
            stated.map(|_| OVERRIDE_VARIABLE.to_owned()),
            config.build.rustc.as_ref().map(|_| "RUSTC or `build.rustc`".to_owned()),
            match std::env::var("RUSTUP_TOOLCHAIN_SOURCE").as_deref() {
                Ok("cli") => Some("`cargo +TOOLCHAIN`".to_owned()),
                Ok("path-override") => Some("`rustup override`".to_owned()),
                _ => None,
            },
            toolchain_files
                .into_iter()
                .find(|path| path.is_file())
                .map(|path| format!("`{}`", shown(&path))),
        ];
        Ok(Toolchains {
            default,
            pinned_by: pins.into_iter().flatten().next(),
            others: OnceCell::new(),
            dir: dir.to_owned(),
            answers,
            rustup_home: config.rustup_home(),
        })
    }

    pub fn choose(&self, target: &Target) -> Result<Choice<'_>> {
        let able = |toolchain, is_default| {
            Some(Choice { toolchain, library: Toolchain::library(toolchain, target)?, is_default })
        };
        let other = || self.others().iter().find_map(|toolchain| able(toolchain, false));
        let chosen = able(&self.default, true)
            .or_else(|| if self.pinned_by.is_none() { other() } else { None });
        chosen.ok_or_else(|| {
            let mut error =
                Diagnostic::error("toolchain", format!("no toolchain can build for {target}"))
                    .note(format!(
                        "{} has neither that target's library nor rust-src",
                        self.default.name()
                    ));
            if let Some(pin) = &self.pinned_by {
                error = error
                    .note(format!("no other toolchain was tried, because {pin} chooses this one"));
            }
            match self.rustup_fix(target) {
                Some(args) => error
                    .note(format!("where rustup cannot download, on Debian 12: `{DEBIAN_COMMAND}`"))
                    .help(format!(
                        "run `rustup {}`, or `cargo xousimg doctor --fix`",
                        args.join(" ")
                    )),
                None => error.help(format!(
                    "install its rust-src package, on Debian 12 with `{DEBIAN_COMMAND}`; with \
                     rustup, run `rustup component add rust-src`"
                )),
            }
            .into()
        })
    }

    /// The arguments for rustup that let the default toolchain build `target`.
    pub fn rustup_fix(&self, target: &Target) -> Option<Vec<String>> {
        // Rust ships a library for the bare-metal RISC-V targets, and none for Xous.
        let shipped = target.specification.is_none()
            && target.name.starts_with("riscv")
            && target.name.ends_with("-none-elf");
        let words = if shipped {
            ["target", "add", &target.name]
        } else {
            ["component", "add", "rust-src"]
        };
        Some(
            words
                .into_iter()
                .map(str::to_owned)
                .chain(["--toolchain".to_owned(), self.default.rustup_name()?])
                .collect(),
        )
    }

    /// Releases before nightlies, then newest first.
    fn others(&self) -> &[Toolchain] {
        self.others.get_or_init(|| {
            let managed = self
                .rustup_home
                .iter()
                .flat_map(|home| std::fs::read_dir(home.join("toolchains")))
                .flatten()
                .flatten();
            let managed = managed
                .filter_map(|entry| probe::sibling(&entry.path().join("bin/cargo"), "cargo"));
            let unmanaged =
                on_path("cargo").into_iter().filter(|cargo| !probe::is_rustup_proxy(cargo));
            let probe = |cargo: PathBuf| {
                Toolchain::probe(
                    cargo.clone(),
                    probe::sibling(&cargo, "rustc")?,
                    &self.dir,
                    &self.answers,
                )
                .ok()
            };
            let mut found: Vec<Toolchain> =
                managed.chain(unmanaged).filter_map(probe).filter(Toolchain::has_linker).collect();
            found.sort_by_key(|toolchain| {
                (
                    toolchain.field("release").contains('-'),
                    std::cmp::Reverse(toolchain.minor_version()),
                    toolchain.rustup_name(),
                )
            });
            found
        })
    }
}
