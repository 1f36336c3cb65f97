//! Finds a project's programs, and the targets that it is set up for.

use std::path::{Path, PathBuf};

use cargo_metadata::{Metadata, Target};
use xousimg::Result;

use crate::cache::queries::QueryCache;
use crate::cargo::config::ConfigFiles;
use crate::cargo::metadata::package::{Package, is_runnable_example};
use crate::cargo::{self, CargoRunner, metadata, targets};
use crate::os::files::{absolute, read_elf};
use crate::project;
use crate::project::walk::source_files;
use crate::ui::terminal::Terminal;

#[derive(Clone, Debug)]
pub struct WorkspaceBinary {
    pub package: String,
    pub name: String,
    pub manifest_path: PathBuf,
    pub is_example: bool,
    /// Whether the package has other binaries.
    pub has_siblings: bool,
    /// Whether the binary has its own entry point, as a kernel or loader does.
    pub is_bare_metal: bool,
    /// Whether the linker script comes from `riscv-rt`.
    pub uses_riscv_rt: bool,
}

impl WorkspaceBinary {
    pub fn dir(&self) -> &Path {
        self.manifest_path.parent().unwrap_or(Path::new(""))
    }
}

pub struct ProjectSurvey {
    /// The workspace's directory, or the current one if there is no Cargo project.
    pub root: PathBuf,
    pub is_cargo_project: bool,
    /// The file that already declares images.
    pub declaring_file: Option<PathBuf>,
    /// The workspace's binaries, or if it has none, its examples.
    pub binaries: Vec<WorkspaceBinary>,
    /// Whether any package depends on a crate of Xous, or on `xousimg-build`.
    pub uses_xous: bool,
    packages: Vec<Package>,
    config: ConfigFiles,
}

impl ProjectSurvey {
    pub fn take(manifest_path: Option<&Path>, terminal: &Terminal) -> Result<ProjectSurvey> {
        let root = absolute(Path::new("."))?;
        let stated = manifest_path.map(absolute).transpose()?;
        let cargo_toml = stated.or_else(|| project::nearest_cargo_toml(&root));
        let mut survey = ProjectSurvey {
            config: ConfigFiles::read(&root, &[])?,
            root,
            is_cargo_project: cargo_toml.is_some(),
            declaring_file: None,
            binaries: Vec::new(),
            uses_xous: false,
            packages: Vec::new(),
        };
        if let Some(path) = cargo_toml {
            let (workspace, _) = project::open_workspace(&path)?;
            let options = cargo::CargoOptions::default();
            let runner =
                CargoRunner::new(&survey.config, &options, terminal, QueryCache::default())?;
            let metadata = metadata::read(&runner, &workspace.root().path, false)?;
            survey.binaries = programs(&metadata, Target::is_bin);
            if survey.binaries.is_empty() {
                survey.binaries = programs(&metadata, is_runnable_example);
            }
            let mut used = metadata.packages.iter().flat_map(|package| &package.dependencies);
            survey.uses_xous = used.any(|dependency| dependency.name.starts_with("xous"));
            survey.packages = metadata.packages.into_iter().map(Package::new).collect();
            survey.root = workspace.root().dir().to_owned();
            survey.declaring_file = workspace.declaring_file().ok().map(|source| source.path);
        }
        Ok(survey)
    }

    /// Whether the package of `binary` takes `feature`.
    pub fn takes_feature(&self, binary: &WorkspaceBinary, feature: &str) -> bool {
        let package = self.packages.iter().find(|package| package.name == binary.package);
        package.is_some_and(|package| package.feature(feature).is_some())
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

fn programs(metadata: &Metadata, is_wanted: fn(&Target) -> bool) -> Vec<WorkspaceBinary> {
    let mut binaries = Vec::new();
    for package in &metadata.packages {
        let uses = |name: &str| package.dependencies.iter().any(|used| used.name == name);
        let targets: Vec<_> = package.targets.iter().filter(|target| is_wanted(target)).collect();
        for target in &targets {
            let source = std::fs::read_to_string(&target.src_path).unwrap_or_default();
            binaries.push(WorkspaceBinary {
                package: package.name.to_string(),
                name: target.name.clone(),
                manifest_path: package.manifest_path.clone().into(),
                is_example: target.is_example(),
                has_siblings: targets.len() > 1,
                is_bare_metal: has_own_entry_point(&source, uses("xous")),
                uses_riscv_rt: uses("riscv-rt"),
            });
        }
    }
    binaries
}

/// Many Xous programs still have `no_main` for a target without an OS, and are not built for one.
fn has_own_entry_point(source: &str, uses_xous: bool) -> bool {
    let code: String = source.lines().filter_map(|line| line.split("//").next()).collect();
    let mut attributes = code.split("#![").skip(1).filter_map(|rest| rest.split(']').next());
    attributes.any(|it| it.contains("no_main") && !(uses_xous && it.contains("\"none\"")))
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
