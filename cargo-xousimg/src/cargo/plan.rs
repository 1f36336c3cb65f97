//! Which binaries to ask Cargo for, and which can share a call.

use std::collections::BTreeSet;

use xousimg::{Diagnostics, Result};
use xousimg_build::facts::text::{quoted_list, suggest};
use xousimg_build::manifest::{Entry, Image};

use super::packages::Package;

/// One binary, built in one way.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unit {
    pub package: Package,
    pub binary: String,
    /// With `default`, if that is wanted and exists.
    pub features: BTreeSet<String>,
    pub target: String,
    pub profile: String,
}

/// One `cargo build`. Its units have the same target and profile.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call {
    pub units: Vec<Unit>,
    /// The helper's digest for the image, if build scripts must be told which image that is.
    pub variant: Option<String>,
}

impl Unit {
    pub fn new(
        image: &Image,
        entry: &Entry<'_>,
        package: Package,
        profile: String,
    ) -> Result<Unit> {
        let mut problems = Diagnostics::default();
        let (name, program) = (&package.name, entry.program);
        let binaries = || package.binaries.iter().map(|binary| binary.0.as_str());
        let binary =
            program.bin.as_deref().or(package.default_binary()).unwrap_or_default().to_owned();
        if !binaries().any(|known| known == binary) {
            let (message, help) = match &program.bin {
                _ if package.binaries.is_empty() => (
                    format!("package `{name}` has no binary"),
                    "add a `src/main.rs` or a `[[bin]]`".to_owned(),
                ),
                Some(_) => (
                    format!("package `{name}` has no binary `{binary}`"),
                    suggest(&binary, binaries()),
                ),
                None => (
                    format!("package `{name}` has several binaries"),
                    format!("set `bin` to one of {}", quoted_list(binaries())),
                ),
            };
            problems.push(
                image.error("unknown-binary", &format!("{}.bin", entry.key), message).help(help),
            );
        }

        let own = program.features.iter().flatten();
        for (index, feature) in
            own.clone().enumerate().filter(|(_, feature)| !package.has_feature(feature))
        {
            let error = image.error(
                "unknown-feature",
                &format!("{}.features.{index}", entry.key),
                format!("package `{name}` has no feature `{feature}`"),
            );
            problems
                .push(error.help(suggest(feature, package.features.iter().map(String::as_str))));
        }
        problems.check()?;
        let default = program.default_features.unwrap_or(true).then(|| "default".to_owned());
        let features = own
            .chain(&image.table.features)
            .cloned()
            .chain(default)
            .filter(|feature| package.has_feature(feature))
            .collect();
        Ok(Unit { package, binary, features, target: entry.target.to_owned(), profile })
    }

    /// Cargo builds a package in one way in a call, and `--bin` applies to every package in it.
    fn can_join(&self, other: &Unit) -> bool {
        let offers =
            |unit: &Unit, binary: &str| unit.package.binaries.iter().any(|known| known.0 == binary);
        let takes_features_of = |unit: &Unit, from: &Unit| {
            from.features.iter().any(|feature| {
                feature.contains('/')
                    && unit.package.has_feature(feature)
                    && !unit.features.contains(feature)
            })
        };
        let independent = match self.package.name == other.package.name {
            true => self.features == other.features,
            false => [(self, other), (other, self)]
                .iter()
                .all(|(one, two)| !offers(one, &two.binary) && !takes_features_of(one, two)),
        };
        independent && self.target == other.target && self.profile == other.profile
    }
}

/// `variant` gives each finished call its [`Call::variant`].
pub fn group<'i>(
    units: Vec<(Entry<'i>, Unit)>,
    variant: impl Fn(&Call) -> Option<String>,
) -> Vec<(Vec<Entry<'i>>, Call)> {
    let mut calls: Vec<(Vec<Entry<'i>>, Call)> = Vec::new();
    for (entry, unit) in units {
        match calls.iter_mut().find(|(_, call)| call.units.iter().all(|other| unit.can_join(other)))
        {
            Some((entries, call)) => {
                entries.push(entry);
                call.units.push(unit);
            }
            None => calls.push((vec![entry], Call { units: vec![unit], variant: None })),
        }
    }
    calls.iter_mut().for_each(|(_, call)| call.variant = variant(call));
    calls
}

impl Call {
    /// The arguments that select these binaries and features.
    pub fn selection(&self) -> Vec<String> {
        let mut args = BTreeSet::from(["--no-default-features".to_owned()]);
        for Unit { package, binary, features, .. } in &self.units {
            // A bare name would be ambiguous if a dependency had the same one.
            args.extend([
                format!("--package={}@{}", package.name, package.version),
                format!("--bin={binary}"),
            ]);
            args.extend(features.iter().map(|feature| {
                match feature.contains('/') || self.units.len() == 1 {
                    true => format!("--features={feature}"),
                    false => format!("--features={}/{feature}", package.name),
                }
            }));
        }
        args.into_iter().collect()
    }
}
