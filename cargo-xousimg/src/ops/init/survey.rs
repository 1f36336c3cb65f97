//! What a project holds: its programs, and the targets that it is set up for.

use std::path::{Path, PathBuf};

use cargo_metadata::Metadata;
use xousimg::Result;

use crate::cache::queries::QueryCache;
use crate::cargo::config::ConfigFiles;
use crate::cargo::{self, CargoRunner, metadata, targets};
use crate::os::files::{absolute, read_elf};
use crate::project;
use crate::project::linker_script::source_files;
use crate::ui::terminal::Terminal;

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
    /// The file that already declares images.
    pub declaring_file: Option<PathBuf>,
    pub binaries: Vec<Binary>,
    config: ConfigFiles,
}

impl Survey {
    pub fn take(manifest_path: Option<&Path>, terminal: &Terminal) -> Result<Survey> {
        let root = absolute(Path::new("."))?;
        let stated = manifest_path.map(absolute).transpose()?;
        let cargo_toml = stated.or_else(|| project::nearest_cargo_toml(&root));
        let mut survey = Survey {
            config: ConfigFiles::read(&root, &[])?,
            root,
            is_cargo_project: cargo_toml.is_some(),
            declaring_file: None,
            binaries: Vec::new(),
        };
        if let Some(path) = cargo_toml {
            let (workspace, _) = project::open_workspace(&path)?;
            let options = cargo::Options::default();
            let runner =
                CargoRunner::new(&survey.config, &options, terminal, QueryCache::default())?;
            survey.binaries = binaries(metadata::read(&runner, &workspace.root().path, false)?);
            survey.root = workspace.root().dir().to_owned();
            survey.declaring_file = workspace.declaring_file().ok().map(|source| source.path);
        }
        Ok(survey)
    }

    /// Whether Cargo, run in `dir`, builds for RISC-V unasked.
    pub fn has_riscv_build_target(&self, dir: &Path) -> Result<bool> {
        let configured = self.config.in_dir(dir, &[])?.setting(&["build", "target"]);
        let Some(configured) = configured else { return Ok(false) };
        Ok(targets::first_of_family(&configured, "riscv")?.is_some())
    }

    /// RISC-V executables that another build system has made.
    pub fn elf_files(&self) -> Vec<PathBuf> {
        let mut paths = source_files(&self.root, 2);
        paths.retain(|path| read_elf(path).is_ok_and(|elf| elf.is_riscv() && elf.is_executable()));
        paths
    }
}

fn binaries(metadata: Metadata) -> Vec<Binary> {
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
    binaries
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
