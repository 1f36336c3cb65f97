//! The flags that several commands share, and the plain options that they stand for.

pub mod attachments;
pub mod emulator;
pub mod image;
pub mod measures;
pub mod post_quantum;
pub mod serial;
pub mod subject;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use xousimg::{Board, Dialect, Stage, Version};
use xousimg_model::board::PRESETS;

use crate::artifacts::locate::Locator;
use crate::build::cli_overrides::Overrides;
use crate::cargo::targets::anchored;
use crate::os::files::absolute;
use crate::project::{ManifestLocation, Project};
use crate::ui::message_format::SPELLINGS;
use crate::{build, cargo};

/// Where the manifest is.
#[derive(Debug, Args)]
#[command(next_help_heading = "Manifest")]
pub struct ManifestFlags {
    /// The Cargo.toml of the package or workspace
    #[arg(long, value_name = "PATH")]
    pub manifest_path: Option<PathBuf>,
    /// Read the images from this file instead of Cargo.toml
    #[arg(long, value_name = "FILE")]
    pub config_file: Option<PathBuf>,
}

impl ManifestFlags {
    pub fn location(&self) -> ManifestLocation {
        ManifestLocation {
            manifest_path: self.manifest_path.clone(),
            config_file: self.config_file.clone(),
        }
    }
}

/// The flags that every Cargo call gets.
#[derive(Debug, Args)]
pub struct CargoFlags {
    /// Fail if a lock file would change
    #[arg(long, help_heading = "Cargo")]
    pub locked: bool,
    /// Do not use the network
    #[arg(long, help_heading = "Cargo")]
    pub offline: bool,
    /// Both `--locked` and `--offline`
    #[arg(long, help_heading = "Cargo")]
    pub frozen: bool,
    /// How many compilers to run at once
    #[arg(short, long, value_name = "N", allow_negative_numbers = true, help_heading = "Cargo")]
    pub jobs: Option<String>,
    /// Override a value of Cargo's configuration
    #[arg(long, value_name = "KEY=VALUE|PATH", help_heading = "Cargo")]
    pub config: Vec<OsString>,
    /// An unstable flag for Cargo. This sets RUSTC_BOOTSTRAP=1, so it works on stable Rust
    #[arg(short = 'Z', value_name = "FLAG", help_heading = "Cargo")]
    pub unstable: Vec<String>,
}

impl CargoFlags {
    /// Paths become absolute, since Cargo may not run in the current directory.
    pub fn options(&self) -> xousimg::Result<cargo::CargoOptions> {
        let current_dir = absolute(Path::new("."))?;
        let from_here = |setting: &OsString| {
            let path = current_dir.join(setting);
            if path.is_file() { path.into() } else { setting.clone() }
        };
        Ok(cargo::CargoOptions {
            locked: self.locked || self.frozen,
            offline: self.offline || self.frozen,
            jobs: self.jobs.clone(),
            config: self.config.iter().map(from_here).collect(),
            unstable: self.unstable.clone(),
            ..cargo::CargoOptions::default()
        })
    }
}

/// The flags of every command that builds an image.
#[derive(Debug, Args)]
pub struct BuildFlags {
    /// Write files to DIR/IMAGE/ instead of TARGET-DIR/xousimg/IMAGE/
    #[arg(long, value_name = "DIR", help_heading = "For this build only")]
    pub out_dir: Option<PathBuf>,
    /// Add a program that is copied to RAM at boot. PROGRAM is a package, CRATE@VERSION, or the path
    /// of an ELF file or of a member's directory. A path has a `/` or a `.` in it
    #[arg(long, value_name = "PROGRAM", help_heading = "For this build only")]
    pub init: Vec<String>,
    /// Add a program or app that runs directly from flash (XIP, execute in place)
    #[arg(long, value_name = "PROGRAM", help_heading = "For this build only")]
    pub xip: Vec<String>,
    /// Add a program to the swap file
    #[arg(long, value_name = "PROGRAM", help_heading = "For this build only")]
    pub swap: Vec<String>,
    /// Use this Cargo example instead of its package's programs, or add it if the image has none.
    /// In a format that has only a kernel, the example is the kernel
    #[arg(long, value_name = "[PACKAGE/]NAME", help_heading = "For this build only")]
    pub example: Option<String>,
    /// Turn on features in each package that has them. Some package must have each feature
    #[arg(short = 'F', long, help_heading = "For this build only")]
    pub features: Vec<String>,
    /// Turn on features of the kernel
    #[arg(long, value_name = "FEATURES", help_heading = "For this build only")]
    pub kernel_features: Vec<String>,
    /// Turn on features of the loader
    #[arg(long, value_name = "FEATURES", help_heading = "For this build only")]
    pub loader_features: Vec<String>,
    /// Turn off default features, except a source's, and where the manifest sets
    /// `default-features = true`
    #[arg(long, help_heading = "For this build only")]
    pub no_default_features: bool,
    /// Compile for this target instead of the image's: a name, or a JSON file
    #[arg(long, help_heading = "For this build only")]
    pub target: Option<String>,
    /// The Cargo profile [default: the image's `profile`, else release]
    #[arg(long, value_name = "NAME", help_heading = "Cargo")]
    pub profile: Option<String>,
    /// The same as `--profile release`
    #[arg(short, long, conflicts_with = "profile", help_heading = "Cargo")]
    pub release: bool,
    /// Cargo's target directory
    #[arg(long, value_name = "DIR", help_heading = "Cargo")]
    pub target_dir: Option<PathBuf>,
    #[command(flatten)]
    pub cargo: CargoFlags,
    /// Have Cargo write a report of compile times
    #[arg(long, help_heading = "Cargo")]
    pub timings: bool,
    #[command(flatten)]
    pub manifest: ManifestFlags,
    /// How to print messages. `json` puts Cargo's, this tool's and each image's report on stdout
    #[arg(long, value_name = "FORMAT", default_value = "human", help_heading = "Output")]
    #[arg(value_parser = SPELLINGS, value_delimiter = ',')]
    pub message_format: Vec<String>,
}

impl BuildFlags {
    /// Paths become absolute, since Cargo does not run in the current directory.
    pub fn options(&self) -> xousimg::Result<build::BuildOptions> {
        let current_dir = absolute(Path::new("."))?;
        let cargo = cargo::CargoOptions {
            profile: self.profile.clone().or(self.release.then(|| "release".to_owned())),
            timings: self.timings,
            ..self.cargo.options()?
        };
        let overrides = Overrides {
            init: self.init.clone(),
            xip: self.xip.clone(),
            swap: self.swap.clone(),
            example: self.example.clone(),
            features: all_features(&self.features),
            kernel_features: all_features(&self.kernel_features),
            loader_features: all_features(&self.loader_features),
            no_default_features: self.no_default_features,
            target: self.target.as_ref().map(|target| anchored(target, &current_dir)),
        };
        Ok(build::BuildOptions {
            cargo,
            overrides,
            target_dir: self.target_dir.clone(),
            out_dir: self.out_dir.clone(),
            is_for_emulator: false,
        })
    }

    /// The project whose image `words` name, or `None` if they are finished files. `code` is the
    /// error's code, if the flags do not suit finished files.
    pub fn project_unless_files(
        &self,
        words: &[PathBuf],
        code: &'static str,
    ) -> xousimg::Result<Option<Project>> {
        let locator = Locator::new(self.manifest.location(), None, None);
        locator.project_unless_files(words, self.options()?.overrides != Overrides::default(), code)
    }
}

fn all_features(lists: &[String]) -> Vec<String> {
    lists.iter().flat_map(|list| cargo::split_features(list)).map(str::to_owned).collect()
}

/// How to read an image file.
#[derive(Debug, Args)]
pub struct DialectFlag {
    /// Read the image's tags as the real loader does, or as the Xous book describes them
    /// [default: the image's `dialect`, else loader]
    #[arg(long, value_parser = dialect_parser())]
    pub dialect: Option<Dialect>,
}

#[derive(Debug, Args)]
pub struct StageFlag {
    /// Which boot stage a bare-metal file is [default: from its report.json or its signature]
    #[arg(long, value_parser = choice(&Stage::ALL, |stage| stage.name()))]
    pub stage: Option<Stage>,
}

/// Parses one of `values`, by name.
pub fn choice<T: Clone + Send + Sync + 'static>(
    values: &[T],
    name: fn(&T) -> &'static str,
) -> impl TypedValueParser<Value = T> + use<T> {
    let values = values.to_vec();
    PossibleValuesParser::new(values.iter().map(name)).try_map(move |text| {
        values.iter().find(|value| name(value) == text).cloned().ok_or("unknown value")
    })
}

fn dialect_parser() -> impl TypedValueParser<Value = Dialect> {
    choice(&[Dialect::Loader, Dialect::Book], |dialect| dialect.encoding().name)
}

pub fn board_parser() -> impl TypedValueParser<Value = Board> {
    choice(&PRESETS, |board| board.name)
}

pub fn parse_version(text: &str) -> std::result::Result<Version, &'static str> {
    text.parse().map_err(|_| "expected a version like v1.2.0 or v0.10.1-19-g0d934e1")
}
