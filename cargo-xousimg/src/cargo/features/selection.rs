//! Expresses a set of units as the flags of one `cargo build`, where that is possible.
//!
//! Cargo gives a feature flag to every selected package that can take it: `fast` to each with such
//! a feature, and `app/fast` to each with a dependency called `app`, ahead of the package `app`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use cargo_metadata::DependencyKind;

use super::unit::Unit;
use crate::cargo::metadata::package::{Dependency, Feature};

/// Which packages Cargo gives its feature flags to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlagScope {
    EverySelected,
    /// Only the package of `--manifest-path`, as with resolver 1 if the root is a package.
    Current,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selection {
    /// The Cargo.toml of the current package. `None` means the workspace's.
    pub manifest_path: Option<PathBuf>,
    pub args: Vec<String>,
}

/// One unit can always be selected.
pub fn select_alone(unit: &Unit) -> Selection {
    selection(&[unit], Some(unit), unit.refuses_defaults(), spelled_for_current(unit))
}

/// `None` if any flags would give some unit other features than its own.
pub fn select(units: &[&Unit], scope: FlagScope) -> Option<Selection> {
    match scope {
        FlagScope::EverySelected => select_for_all(units),
        FlagScope::Current => units.iter().find_map(|current| select_around(current, units)),
    }
}

fn select_for_all(units: &[&Unit]) -> Option<Selection> {
    let no_defaults = units.iter().any(|unit| unit.refuses_defaults());
    let mut flags = BTreeSet::new();
    for unit in units {
        for feature in &unit.features {
            match feature {
                Feature::Own(name) if name == "default" && !no_defaults => {}
                Feature::Own(name) => {
                    flags.insert(spell_own(unit, name, units)?);
                }
                Feature::OfDependency { .. } => {
                    if !units.iter().all(|other| is_unaffected_by(other, unit, feature)) {
                        return None;
                    }
                    flags.insert(feature.to_string());
                }
            }
        }
    }
    Some(selection(units, None, no_defaults, flags))
}

fn spell_own(unit: &Unit, name: &str, units: &[&Unit]) -> Option<String> {
    let takes_it = |other: &&&Unit| other.package.features.contains_key(name);
    if units.iter().filter(takes_it).all(|other| other.implies(name)) {
        return Some(name.to_owned());
    }
    let package = &unit.package.name;
    if unit.package.dependencies_named(package).next().is_some() {
        return None;
    }
    // The flag also reaches the package as another's dependency, which is harmless unless it
    // enables an optional dependency.
    let mut weak = "";
    for dependency in units.iter().flat_map(|other| other.package.dependencies_named(package)) {
        let is_the_package = dependency.is_local() && dependency.package == *package;
        if !is_the_package || dependency.kind == DependencyKind::Build {
            return None;
        }
        if dependency.is_optional {
            weak = "?";
        }
    }
    Some(format!("{package}{weak}/{name}"))
}

/// Whether the flag for `asker`'s `feature` gives `other` no more than sharing a call does anyway.
fn is_unaffected_by(other: &Unit, requester: &Unit, feature: &Feature) -> bool {
    let Feature::OfDependency { dependency, name, weak } = feature else { return true };
    let received = other.package.feature(&feature.to_string());
    let requested = || requester.package.dependencies_named(dependency);
    match received {
        None => true,
        Some(received) if other.features.contains(&received) => true,
        Some(Feature::Own(_)) => {
            other.implies(name) || !weak && requested().all(|requested| requested.is_local())
        }
        Some(Feature::OfDependency { .. }) => {
            let is_shared = |theirs: &Dependency| {
                !theirs.is_optional && requested().any(|requested| is_same_crate(requested, theirs))
            };
            let theirs = other.package.dependencies_named(dependency);
            !weak && theirs.filter(|theirs| theirs.is_built()).all(is_shared)
        }
    }
}

fn is_same_crate(one: &Dependency, other: &Dependency) -> bool {
    one.package == other.package
        && one.kind == other.kind
        && one.is_local() == other.is_local()
        && (one.is_local() || one.requirement == other.requirement)
}

/// Packages besides `current` keep their defaults, and can be given only features of their own.
fn select_around(current: &Unit, units: &[&Unit]) -> Option<Selection> {
    let mut flags = spelled_for_current(current);
    for unit in units.iter().filter(|unit| unit.package.name != current.package.name) {
        let package = &unit.package.name;
        let names_it = |feature: &Feature| match feature {
            Feature::OfDependency { dependency, .. } => dependency == package,
            Feature::Own(_) => false,
        };
        if unit.refuses_defaults() || current.features.iter().any(names_it) {
            return None;
        }
        for feature in &unit.features {
            let Feature::Own(name) = feature else { return None };
            flags.insert(format!("{package}/{name}"));
        }
    }
    Some(selection(units, Some(current), current.refuses_defaults(), flags))
}

fn spelled_for_current(unit: &Unit) -> BTreeSet<String> {
    unit.features.iter().map(Feature::to_string).filter(|text| text != "default").collect()
}

fn selection(
    units: &[&Unit],
    current: Option<&Unit>,
    no_defaults: bool,
    features: BTreeSet<String>,
) -> Selection {
    let mut args = BTreeSet::new();
    for Unit { package, binary, is_example, .. } in units {
        // A bare name would be ambiguous if a dependency had the same one.
        args.insert(format!("--package={}@{}", package.name, package.version));
        args.insert(format!("--{}={binary}", if *is_example { "example" } else { "bin" }));
    }
    args.extend(no_defaults.then(|| "--no-default-features".to_owned()));
    args.extend(features.iter().map(|feature| format!("--features={feature}")));
    Selection {
        manifest_path: current.map(|unit| unit.package.manifest_path.clone()),
        args: args.into_iter().collect(),
    }
}
