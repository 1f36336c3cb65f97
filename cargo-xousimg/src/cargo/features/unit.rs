//! One binary, and how an entry of an image wants it built.

use std::collections::{BTreeMap, BTreeSet};

use xousimg::{Diagnostics, Result};
use xousimg_model::manifest::{Entry, Image};
use xousimg_model::text::{quoted_list, suggest};

use crate::cargo::metadata::package::{Feature, Package};
use crate::toolchain::Target;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unit {
    pub package: Package,
    pub binary: String,
    /// Whether `binary` is one of the package's examples.
    pub is_example: bool,
    /// Includes `default`, if the entry wants that feature and the package has it.
    pub features: BTreeSet<Feature>,
    pub target: Target,
    pub profile: String,
    /// The image's `env`, with the program's on top.
    pub env: BTreeMap<String, String>,
}

impl Unit {
    /// `profile_flag` is the profile that the command line names.
    pub fn new(
        image: &Image,
        entry: &Entry<'_>,
        package: Package,
        target: Target,
        profile_flag: Option<&str>,
    ) -> Result<Unit> {
        let mut problems = Diagnostics::default();
        let binary = problems.take(match &entry.program.example {
            Some(name) => example(image, entry, &package, name),
            None => binary(image, entry, &package),
        });
        let features = problems.require(features(image, entry, &package))?;
        problems.check()?;
        // A source has profiles of its own, and its kernel and loader may be too large in any
        // other.
        let of_project = profile_flag.or(image.table.profile.as_deref());
        let profile = entry.program.profile.as_deref();
        let profile = profile.or(of_project.filter(|_| entry.program.source.is_none()));
        Ok(Unit {
            package,
            binary: binary.unwrap_or_default(),
            is_example: entry.program.example.is_some(),
            features,
            target,
            profile: profile.unwrap_or("release").to_owned(),
            env: image.table.env.clone().into_iter().chain(entry.program.env.clone()).collect(),
        })
    }

    /// Whether the package has default features that its entry turns off.
    pub fn refuses_defaults(&self) -> bool {
        self.package.features.contains_key("default") && !self.implies("default")
    }

    /// Whether the requested features turn on the package's own feature `name`.
    pub fn implies(&self, name: &str) -> bool {
        self.package.certain_features(&self.features).contains(name)
    }
}

fn binary(image: &Image, entry: &Entry<'_>, package: &Package) -> Result<String> {
    let stated = entry.program.bin.as_deref();
    if let Some(binary) = stated.or(package.default_binary())
        && package.has_binary(binary)
    {
        return Ok(binary.to_owned());
    }
    let name = &package.name;
    let known = package.binaries.iter().map(String::as_str);
    let error = |message| image.error("unknown-binary", &format!("{}.bin", entry.key), message);
    let error = if package.binaries.is_empty() && !package.examples.is_empty() {
        let examples = quoted_list(package.examples.iter().map(String::as_str));
        error(format!("package `{name}` has no binary"))
            .help(format!("set `example` to one of {examples}"))
    } else if package.binaries.is_empty() {
        error(format!("package `{name}` has no binary")).help("add a `src/main.rs` or a `[[bin]]`")
    } else if let Some(binary) = stated {
        error(format!("package `{name}` has no binary `{binary}`")).help(suggest(binary, known))
    } else {
        error(format!("package `{name}` has several binaries"))
            .help(format!("set `bin` to one of {}", quoted_list(known)))
    };
    Err(error.into())
}

fn example(image: &Image, entry: &Entry<'_>, package: &Package, name: &str) -> Result<String> {
    if package.examples.iter().any(|example| example == name) {
        return Ok(name.to_owned());
    }
    let help = if !package.is_member {
        "Cargo builds examples only for workspace members; add the package to the workspace"
            .to_owned()
    } else if package.examples.is_empty() {
        format!("add an `examples/{name}.rs`")
    } else {
        suggest(name, package.examples.iter().map(String::as_str))
    };
    let message = format!("package `{}` has no example `{name}` to run", package.name);
    Err(image.error("unknown-binary", &format!("{}.example", entry.key), message).help(help).into())
}

fn features(image: &Image, entry: &Entry<'_>, package: &Package) -> Result<BTreeSet<Feature>> {
    let mut problems = Diagnostics::default();
    let mut features = BTreeSet::new();
    let program = entry.program;
    let has_own = program.features.as_ref().is_some_and(|own| !own.is_empty());
    if !package.is_member && has_own {
        let message = format!(
            "Cargo cannot select features for `{}`, which is not a workspace member",
            package.name
        );
        let help =
            "enable the features in the dependency entry of a member that depends on this package";
        let key = format!("{}.features", entry.key);
        return Err(image.error("unknown-feature", &key, message).help(help).into());
    }
    for (index, text) in entry.program.features.iter().flatten().enumerate() {
        if let Some(feature) = package.feature(text) {
            features.insert(feature);
            continue;
        }
        let message = format!("package `{}` has no feature `{text}`", package.name);
        let key = format!("{}.features.{index}", entry.key);
        let help = suggest_feature(text, &[package]);
        problems.push(image.error("unknown-feature", &key, message).help(help));
    }
    features.extend(image.table.features.iter().filter_map(|text| package.feature(text)));
    if entry.part.is_program() {
        features.extend(image.program_features.iter().filter_map(|text| package.feature(text)));
    }
    if entry.program.default_features.unwrap_or(true) {
        features.extend(package.feature("default"));
    }
    problems.check().map(|()| features)
}

/// An error for each of the image's first `count` features that none of `packages` has.
pub fn unknown_features(image: &Image, count: usize, packages: &[Package]) -> Diagnostics {
    let mut problems = Diagnostics::default();
    for (index, text) in image.table.features.iter().take(count).enumerate() {
        let key = format!("features.{index}");
        let is_unknown = packages.iter().all(|package| package.feature(text).is_none());
        if is_unknown && !image.is_from_outside(&key) {
            let message = format!("no package of image `{}` has a feature `{text}`", image.name);
            let help = suggest_feature(text, &packages.iter().collect::<Vec<_>>());
            problems.push(image.error("unknown-feature", &key, message).help(help));
        }
    }
    problems
}

/// Advice for a feature that none of `packages` has.
pub fn suggest_feature(text: &str, packages: &[&Package]) -> String {
    let mut known = BTreeSet::new();
    for package in packages {
        let Some((_, name)) = text.split_once('/') else {
            known.extend(package.features.keys().cloned());
            continue;
        };
        known.extend(package.features.keys().map(|own| format!("{}/{own}", package.name)));
        let built = package.dependencies.iter().filter(|dependency| dependency.is_built());
        known.extend(built.map(|dependency| format!("{}/{name}", dependency.name)));
    }
    suggest(text, known.iter().map(String::as_str))
}
