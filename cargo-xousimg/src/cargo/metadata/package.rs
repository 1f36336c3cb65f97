//! One package as `cargo metadata` describes it, and what a feature's name means to it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};

use cargo_metadata::{CrateType, DependencyKind, Edition};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct Package {
    pub name: String,
    pub version: String,
    /// The package's Cargo.toml, or for a package that is not a member, the workspace's.
    pub manifest_path: PathBuf,
    pub is_member: bool,
    pub binaries: Vec<String>,
    /// The examples that are programs.
    pub examples: Vec<String>,
    pub default_run: Option<String>,
    /// Whether other packages can depend on this one, and so add to its features.
    pub has_library: bool,
    /// Whether the edition implies Cargo's first resolver.
    pub predates_2021: bool,
    /// Each feature, and what it turns on.
    pub features: BTreeMap<String, Vec<String>>,
    pub dependencies: Vec<Dependency>,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct Dependency {
    /// The name by which features refer to the dependency.
    pub name: String,
    pub package: String,
    pub requirement: String,
    pub kind: DependencyKind,
    pub is_optional: bool,
    /// `Some` for a path dependency.
    pub manifest_path: Option<PathBuf>,
    /// Such as `git+URL?branch=main`. Empty for a path dependency.
    pub source: String,
    pub is_for_some_targets: bool,
    /// The source, features and platform, as text to compare.
    pub request: String,
}

/// A feature, from the point of view of the package that is being built.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Feature {
    Own(String),
    /// `DEPENDENCY/NAME`, or with `weak`, `DEPENDENCY?/NAME`.
    OfDependency {
        dependency: String,
        name: String,
        weak: bool,
    },
}

impl Feature {
    fn parse(text: &str) -> Feature {
        let Some((owner, name)) = text.split_once('/') else {
            return Feature::Own(text.to_owned());
        };
        Feature::OfDependency {
            dependency: owner.strip_suffix('?').unwrap_or(owner).to_owned(),
            name: name.to_owned(),
            weak: owner.ends_with('?'),
        }
    }
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Feature::Own(name) => f.write_str(name),
            Feature::OfDependency { dependency, name, weak } => {
                write!(f, "{dependency}{}/{name}", if *weak { "?" } else { "" })
            }
        }
    }
}

/// An example may also be a library.
pub fn is_runnable_example(target: &cargo_metadata::Target) -> bool {
    target.is_example() && target.crate_types.contains(&CrateType::Bin)
}

impl Package {
    pub fn new(package: cargo_metadata::Package) -> Package {
        let binaries = package.targets.iter().filter(|target| target.is_bin());
        let examples = package.targets.iter().filter(|target| is_runnable_example(target));
        let is_library = |target: &cargo_metadata::Target| target.is_lib() || target.is_rlib();
        Package {
            name: package.name.to_string(),
            version: package.version.to_string(),
            binaries: binaries.map(|target| target.name.clone()).collect(),
            examples: examples.map(|target| target.name.clone()).collect(),
            has_library: package.targets.iter().any(is_library),
            predates_2021: package.edition < Edition::E2021,
            manifest_path: package.manifest_path.into(),
            is_member: true,
            default_run: package.default_run,
            features: package.features,
            dependencies: package.dependencies.into_iter().map(Dependency::new).collect(),
        }
    }

    /// A dependency of the workspace at `root`. Cargo builds its binaries, but not its examples,
    /// and takes no features for it.
    pub fn outside(package: cargo_metadata::Package, root: &Path) -> Package {
        Package {
            manifest_path: root.to_owned(),
            is_member: false,
            examples: Vec::new(),
            features: BTreeMap::new(),
            dependencies: Vec::new(),
            ..Package::new(package)
        }
    }

    /// The binary that an entry without `bin` means.
    pub fn default_binary(&self) -> Option<&str> {
        let is_meant = |binary: &&String| **binary == self.name || self.binaries.len() == 1;
        self.default_run.as_ref().or(self.binaries.iter().find(is_meant)).map(String::as_str)
    }

    pub fn has_binary(&self, name: &str) -> bool {
        self.binaries.iter().any(|binary| binary == name)
    }

    /// One name can stand for several: a normal and a build dependency, or one for each target.
    pub fn dependencies_named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Dependency> {
        self.dependencies.iter().filter(move |dependency| dependency.name == name)
    }

    /// What `--features TEXT` means for this package, if anything. As in Cargo, a dependency of the
    /// package's own name comes before the package.
    pub fn feature(&self, text: &str) -> Option<Feature> {
        let own = |name: String| self.features.contains_key(&name).then_some(Feature::Own(name));
        match Feature::parse(text) {
            Feature::Own(name) => own(name),
            Feature::OfDependency { dependency, name, weak } => {
                if self.dependencies_named(&dependency).any(Dependency::is_built) {
                    Some(Feature::OfDependency { dependency, name, weak })
                } else if dependency == self.name {
                    own(name)
                } else {
                    None
                }
            }
        }
    }

    /// The package's own features that `asked` is sure to turn on.
    pub fn certain_features(&self, asked: &BTreeSet<Feature>) -> BTreeSet<String> {
        self.follow(asked, false)
    }

    /// The certain features, and each that `dependency/feature` turns on if the target has that
    /// dependency.
    pub fn possible_features(&self, asked: &BTreeSet<Feature>) -> BTreeSet<String> {
        self.follow(asked, true)
    }

    fn follow(&self, asked: &BTreeSet<Feature>, through_dependencies: bool) -> BTreeSet<String> {
        let mut found = BTreeSet::new();
        let mut pending: Vec<Feature> = asked.iter().cloned().collect();
        while let Some(feature) = pending.pop() {
            let name = match feature {
                Feature::Own(name) => name,
                Feature::OfDependency { dependency, weak: false, .. } if through_dependencies => {
                    dependency
                }
                Feature::OfDependency { .. } => continue,
            };
            if let Some(implied) = self.features.get(&name)
                && found.insert(name)
            {
                pending.extend(implied.iter().map(|text| Feature::parse(text)));
            }
        }
        found
    }
}

impl Dependency {
    fn new(dependency: cargo_metadata::Dependency) -> Dependency {
        let cargo_metadata::Dependency { source, path, features, target, .. } = &dependency;
        let defaults = dependency.uses_default_features;
        Dependency {
            request: format!("{source:?} {path:?} {features:?} {defaults} {target:?}"),
            source: source.as_ref().map(ToString::to_string).unwrap_or_default(),
            name: dependency.rename.unwrap_or_else(|| dependency.name.clone()),
            package: dependency.name,
            requirement: dependency.req.to_string(),
            kind: dependency.kind,
            is_optional: dependency.optional,
            manifest_path: dependency.path.map(|dir| dir.join("Cargo.toml").into()),
            is_for_some_targets: dependency.target.is_some(),
        }
    }

    pub fn is_local(&self) -> bool {
        self.manifest_path.is_some()
    }

    /// Whether `cargo build` can compile the dependency.
    pub fn is_built(&self) -> bool {
        self.kind != DependencyKind::Development
    }
}
