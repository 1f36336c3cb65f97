//! Reads a recorded `cargo build` or `cargo install` for a device.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::flags::{FlagSpellings, ParsedFlags};
use crate::cargo::split_features;

const FLAGS: &[FlagSpellings] = &[
    &["--package=", "-p"],
    &["--bin="],
    &["--features=", "-F"],
    &["--no-default-features"],
    &["--target="],
    &["--profile="],
    &["--release", "-r"],
    // Flags of `cargo install`.
    &["--debug"],
    &["--root="],
    &["--version=", "--vers"],
    // Flags that do not change a program.
    &["--target-dir="],
    &["--color="],
    &["--jobs=", "-j"],
    &["--message-format="],
    &["--quiet", "-q", "--verbose", "-v", "-vv", "--locked", "--offline", "--frozen", "--force"],
];

/// The target and the profile of a build.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BuildDestination {
    pub target: String,
    pub profile: String,
}

impl BuildDestination {
    /// Where Cargo puts the programs, within its target directory.
    pub fn dir(&self) -> PathBuf {
        let name = Path::new(&self.target).file_name().unwrap_or_default().to_string_lossy();
        let profile = if self.profile == "dev" { "debug" } else { &self.profile };
        Path::new(name.trim_end_matches(".json")).join(profile)
    }
}

pub struct RecordedBuild {
    pub destination: BuildDestination,
    /// Packages of the workspace, or else one crate from the registry.
    pub packages: Vec<String>,
    /// Set if the package is from the registry.
    pub version: Option<String>,
    /// The last components of the directory that gets the programs.
    pub dir: PathBuf,
    pub features: Vec<String>,
    pub default_features: bool,
    pub env: BTreeMap<String, String>,
}

/// `None` unless `words` are a call that compiles for a device.
pub fn destination(words: &[String]) -> Option<BuildDestination> {
    let (subcommand, flags) = parse(words)?;
    let target = flags.last("--target").filter(|target| !is_for_a_host(target))?;
    let is_release = flags.has("--release") || subcommand == "install" && !flags.has("--debug");
    let profile = flags.last("--profile").unwrap_or(if is_release { "release" } else { "dev" });
    Some(BuildDestination { target: target.to_owned(), profile: profile.to_owned() })
}

/// Whether `words` compile Xous to run as processes of this machine.
pub fn is_hosted(words: &[String]) -> bool {
    let features = parse(words).map(|(_, flags)| features(&flags)).unwrap_or_default();
    features.iter().any(|feature| feature.split('-').next() == Some("hosted"))
}

/// The value in `FLAG VALUE` or `FLAG=VALUE`.
pub fn value_of<'a>(words: &'a [String], flag: &str) -> Option<&'a str> {
    let apart = words.windows(2).find(|pair| pair[0] == flag).map(|pair| pair[1].as_str());
    apart.or_else(|| words.iter().find_map(|word| word.strip_prefix(flag)?.strip_prefix('=')))
}

impl RecordedBuild {
    /// `None` unless the call compiles for a device. The `Err` names what this tool cannot
    /// reproduce.
    pub fn read(
        words: &[String],
        env: &BTreeMap<String, String>,
    ) -> Option<Result<RecordedBuild, String>> {
        let (destination, (subcommand, flags)) = (destination(words)?, parse(words)?);
        let is_install = subcommand == "install";
        let mut unknown = flags.unknown.clone();
        unknown.extend(words.get(1).filter(|word| word.starts_with('+')).cloned());
        let mut packages = Vec::new();
        for name in flags.all("--package") {
            packages.push(name.split('@').next().unwrap_or(name).to_owned());
        }
        if is_install { &mut packages } else { &mut unknown }.extend_from_slice(&flags.positional);
        if let Some(word) = unknown.first() {
            return Some(Err(format!("`{word}`")));
        }
        if packages.is_empty() {
            return Some(Err("a build with no `--package`".to_owned()));
        }
        let root = Path::new(flags.last("--root").unwrap_or_default());
        Some(Ok(RecordedBuild {
            packages,
            version: is_install.then(|| flags.last("--version").unwrap_or_default().to_owned()),
            dir: if is_install { root.join("bin") } else { destination.dir() },
            destination,
            features: features(&flags),
            default_features: !flags.has("--no-default-features"),
            env: env.clone(),
        }))
    }
}

fn parse(words: &[String]) -> Option<(&str, ParsedFlags)> {
    let start = 1 + words.iter().skip(1).position(|word| !word.starts_with('+'))?;
    let subcommand = words[start].as_str();
    let compiles = words[0] == "cargo" && ["build", "b", "install", "rustc"].contains(&subcommand);
    compiles.then(|| (subcommand, ParsedFlags::parse(&words[start + 1..], FLAGS)))
}

fn features(flags: &ParsedFlags) -> Vec<String> {
    let mut features = Vec::new();
    for word in flags.all("--features").iter().flat_map(|list| split_features(list)) {
        if !features.iter().any(|known| known == word) {
            features.push(word.to_owned());
        }
    }
    features
}

fn is_for_a_host(target: &str) -> bool {
    target.split('-').any(|part| ["linux", "darwin", "windows"].contains(&part))
}
