//! Checks the features that Cargo reports against those that were asked for.

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::Image;
use xousimg_model::text::quoted_list;

use super::plan::Job;
use super::unit::Unit;
use crate::cargo::messages::Outcome;
use crate::cargo::metadata::package::Feature;

/// Returns the features that other packages added by depending on this one's library.
pub fn reported_features(image: &Image, job: &Job<'_>, outcome: &Outcome) -> Result<Vec<String>> {
    let Unit { package, binary, features: asked, .. } = &job.unit;
    let built = &outcome.binary(binary)?.features;
    let mut missing: Vec<String> =
        package.certain_features(asked).difference(built).cloned().collect();
    let unmet = asked.iter().filter(|feature| is_unmet(&job.unit, feature, outcome));
    missing.extend(unmet.map(Feature::to_string));
    let added: Vec<String> = built.difference(&package.possible_features(asked)).cloned().collect();

    let mut problems = Diagnostics::default();
    if !missing.is_empty() {
        problems.push(mismatch(image, job, "without", &missing));
    }
    if !added.is_empty() && !package.has_library {
        problems.push(mismatch(image, job, "with the unrequested", &added));
    }
    problems.check().map(|()| added)
}

/// Whether `feature` is a dependency's, and no library of that name was built with it.
fn is_unmet(unit: &Unit, feature: &Feature, outcome: &Outcome) -> bool {
    let Feature::OfDependency { dependency, name, weak: false } = feature else { return false };
    for dependency in unit.package.dependencies_named(dependency) {
        if !dependency.is_built() || dependency.is_for_some_targets {
            continue;
        }
        let copies: Vec<_> =
            outcome.libraries.iter().filter(|lib| lib.package == dependency.package).collect();
        if !copies.is_empty() && !copies.iter().any(|copy| copy.features.contains(name)) {
            return true;
        }
    }
    false
}

fn mismatch(image: &Image, job: &Job<'_>, how: &str, features: &[String]) -> Diagnostic {
    let noun = if features.len() == 1 { "feature" } else { "features" };
    let list = quoted_list(features.iter().map(String::as_str));
    let message = format!("Cargo built `{}` {how} {noun} {list}", job.unit.binary);
    image.error("features", &job.entry.key, message).help(
        "run with `-v` to see the Cargo command; if XOUSIMG_CARGO names a wrapper, check that the \
         wrapper passes the flags on unchanged",
    )
}
