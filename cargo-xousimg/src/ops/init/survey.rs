//! What a project holds: its programs, and the targets that it is set up for.

use std::io::Read;
use std::path::{Path, PathBuf};

use cargo_metadata::MetadataCommand;
use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::{Source, Workspace};

use crate::cargo::config::ConfigFiles;
use crate::cargo::targets;
use crate::os::files::{absolute, io_error, shown};
use crate::os::process;
use crate::project::linker_script::source_files;
use crate::project::{self, secret_env};

#[derive(Clone, Debug)]
pub struct Binary {
    pub package: String,
    pub name: String,
    pub manifest_path: PathBuf,
    /// Whether its package has others.
    pub has_siblings: bool,
    /// Whether it brings its own entry point, as a kernel or loader does.
    pub is_bare_metal: bool,
    /// Whether its linker script comes from `riscv-rt`.
    pub uses_riscv_rt: bool,
}

impl Binary {
    pub fn dir(&self) -> &Path {
        self.manifest_path.parent().unwrap_or(Path::new(""))
    }
}

pub struct Survey {
    /// The workspace's directory, or the current one if there is no Cargo project.
    pub root: PathBuf,
    pub is_cargo_project: bool,
    /// The Cargo.toml that already declares images.
    pub declaring_file: Option<PathBuf>,
    pub binaries: Vec<Binary>,
}

impl Survey {
    pub fn take(manifest_path: Option<&Path>) -> Result<Survey> {
        let current = absolute(Path::new("."))?;
        let stated = manifest_path.map(absolute).transpose()?;
        let Some(path) = stated.or_else(|| project::nearest_cargo_toml(&current)) else {
            let binaries = Vec::new();
            return Ok(Survey {
                root: current,
                is_cargo_project: false,
                declaring_file: None,
                binaries,
            });
        };
        let workspace = Workspace::around(&path)?;
        secret_env::hide_around(&workspace);
        Ok(Survey {
            root: workspace.root().dir().to_owned(),
            is_cargo_project: true,
            declaring_file: workspace.declaring_file().ok().map(|source| source.path),
            binaries: binaries(workspace.root())?,
        })
    }

    /// RISC-V executables that another build system has made.
    pub fn elf_files(&self) -> Vec<PathBuf> {
        source_files(&self.root, 2).into_iter().filter(|path| is_riscv_executable(path)).collect()
    }
}

fn binaries(root: &Source) -> Result<Vec<Binary>> {
    let cargo = std::env::var_os("XOUSIMG_CARGO").or(std::env::var_os("CARGO"));
    let cargo = PathBuf::from(cargo.filter(|path| !path.is_empty()).unwrap_or("cargo".into()));
    let mut command = process::command(&cargo);
    command.args(["metadata", "--format-version=1", "--no-deps", "--manifest-path"]);
    command.arg(&root.path).env("RUSTUP_AUTO_INSTALL", "0");
    let output = command.output().map_err(io_error("run", &cargo))?;
    let metadata =
        MetadataCommand::parse(String::from_utf8_lossy(&output.stdout)).map_err(|_| {
            let message = format!("Cargo cannot read `{}`", shown(&root.path));
            let error =
                Diagnostic::error("cargo", message).help("make `cargo metadata` work first");
            String::from_utf8_lossy(&output.stderr).lines().take(6).fold(error, Diagnostic::note)
        })?;
    let mut binaries = Vec::new();
    for package in metadata.packages {
        let targets: Vec<_> = package.targets.iter().filter(|target| target.is_bin()).collect();
        for target in &targets {
            let source = std::fs::read_to_string(&target.src_path).unwrap_or_default();
            binaries.push(Binary {
                package: package.name.to_string(),
                name: target.name.clone(),
                manifest_path: package.manifest_path.clone().into(),
                has_siblings: targets.len() > 1,
                is_bare_metal: source.contains("no_main"),
                uses_riscv_rt: package.dependencies.iter().any(|used| used.name == "riscv-rt"),
            });
        }
    }
    Ok(binaries)
}

fn is_riscv_executable(path: &Path) -> bool {
    const EXECUTABLE_FOR_RISCV: [u8; 4] = [2, 0, 243, 0];
    let mut header = [0; 20];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok()
        && header.starts_with(b"\x7fELF")
        && header.ends_with(&EXECUTABLE_FOR_RISCV)
}

/// Whether Cargo, run in `dir`, builds for RISC-V unasked.
pub fn has_riscv_build_target(dir: &Path) -> Result<bool> {
    let configured = ConfigFiles::read(dir, &[])?.setting(&["build", "target"]);
    let Some(configured) = configured else { return Ok(false) };
    Ok(targets::first_of_family(&configured, "riscv")?.is_some())
}

/// The first bare-metal RISC-V target that the project's settings mention.
pub fn mentioned_target(dirs: [&Path; 2]) -> Option<String> {
    for text in settings(dirs) {
        let mut words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        if let Some(word) =
            words.find(|word| word.starts_with("riscv") && word.ends_with("-none-elf"))
        {
            return Some(word.to_owned());
        }
    }
    None
}

/// Whether the project gives QEMU harts or devices of its own.
pub fn sets_up_qemu(dir: &Path) -> bool {
    let has_option =
        |text: &str| ["-drive ", "-smp ", "-netdev "].iter().any(|flag| text.contains(flag));
    settings([dir]).any(|text| text.to_lowercase().contains("qemu") && has_option(&text))
}

/// The text of each file in `dirs` that may say how the project is built and run.
fn settings<const N: usize>(dirs: [&Path; N]) -> impl Iterator<Item = String> {
    let names = [".cargo/config.toml", ".cargo/config", "rust-toolchain.toml", "Makefile"];
    let paths = dirs.into_iter().flat_map(move |dir| names.map(|name| dir.join(name)));
    paths.filter_map(|path| std::fs::read_to_string(path).ok())
}
