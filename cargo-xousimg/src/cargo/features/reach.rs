//! Whether two Cargo calls can be merged without any crate's features changing.

use std::collections::BTreeSet;

use cargo_metadata::DependencyKind;

use super::unit::Unit;
use crate::cargo::metadata::Packages;
use crate::cargo::metadata::package::{Dependency, Package};

/// True if the packages of both have no features, and either ask exactly the same of all other
/// crates, or one side asks nothing.
pub fn cannot_affect_each_other(one: &[&Unit], other: &[&Unit], packages: &Packages) -> bool {
    match (requests(one, packages), requests(other, packages)) {
        (Some(one), Some(other)) => one == other || one.is_empty() || other.is_empty(),
        _ => false,
    }
}

/// The dependencies of `units` that may have features. A member without features is replaced by its
/// own dependencies. `None` if a unit's own package has features.
fn requests(units: &[&Unit], packages: &Packages) -> Option<BTreeSet<String>> {
    let mut pending: Vec<&Dependency> = Vec::new();
    for Unit { package, is_example, .. } in units {
        if !is_plain(package) || *is_example {
            return None;
        }
        pending.extend(&package.dependencies);
    }
    let (mut seen, mut requests) = (BTreeSet::new(), BTreeSet::new());
    while let Some(dependency) = pending.pop() {
        let Dependency { package, requirement, kind, request, manifest_path, .. } = dependency;
        let is_linked = *kind == DependencyKind::Normal && !dependency.is_for_some_targets;
        let member =
            packages.get(package).filter(|it| manifest_path.as_ref() == Some(&it.manifest_path));
        match member.filter(|it| is_linked && is_plain(it) && it.has_library) {
            Some(member) if seen.insert(package) => {
                pending.extend(member.dependencies.iter().filter(|it| it.is_built()));
            }
            Some(_) => {}
            None => drop(requests.insert(format!("{package} {requirement} {kind} {request}"))),
        }
    }
    Some(requests)
}

fn is_plain(package: &Package) -> bool {
    package.is_member && package.features.is_empty()
}
