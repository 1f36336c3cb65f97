//! What Cargo says of a workspace's packages.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use cargo_metadata::{DependencyKind, MetadataCommand};
use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Result};
use xousimg_build::facts::text::suggest;
use xousimg_build::manifest::{Entry, Image};

use super::Cargo;
use crate::memo::{Memo, stamps};

const HELPER_CRATE: &str = "xousimg-build";

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct Package {
    pub name: String,
    pub version: String,
    pub manifest_path: PathBuf,
    /// Each binary, and the features that it needs.
    pub binaries: Vec<(String, Vec<String>)>,
    pub default_run: Option<String>,
    pub features: Vec<String>,
    /// Dependencies, by the names that features use for them.
    pub dependencies: Vec<String>,
    /// Those that are in a directory of their own, by package name.
    local_dependencies: Vec<String>,
    uses_helper: bool,
}

impl Package {
    fn new(package: cargo_metadata::Package) -> Package {
        let built = || {
            package
                .dependencies
                .iter()
                .filter(|dependency| dependency.kind != DependencyKind::Development)
        };
        let binaries = package.targets.iter().filter(|target| target.is_bin());
        Package {
            name: package.name.to_string(),
            version: package.version.to_string(),
            manifest_path: package.manifest_path.clone().into(),
            binaries: binaries
                .map(|target| (target.name.clone(), target.required_features.clone()))
                .collect(),
            default_run: package.default_run.clone(),
            features: package.features.keys().cloned().collect(),
            dependencies: built()
                .map(|dependency| dependency.rename.clone().unwrap_or(dependency.name.clone()))
                .collect(),
            local_dependencies: built()
                .filter(|dependency| dependency.path.is_some())
                .map(|dependency| dependency.name.clone())
                .collect(),
            uses_helper: built().any(|dependency| dependency.name == HELPER_CRATE),
        }
    }

    /// `feature` may be `DEPENDENCY/FEATURE`.
    pub fn has_feature(&self, feature: &str) -> bool {
        match feature.split_once('/') {
            Some((dependency, _)) => self.dependencies.iter().any(|name| name == dependency),
            None => self.features.iter().any(|name| name == feature),
        }
    }

    /// The binary that an entry without `bin` means.
    pub fn default_binary(&self) -> Option<&str> {
        let named_alike =
            self.binaries.iter().find(|binary| binary.0 == self.name || self.binaries.len() == 1);
        self.default_run.as_deref().or(named_alike.map(|binary| binary.0.as_str()))
    }
}

/// The members of the workspace; none if there is no workspace, or no image needs it.
#[derive(Debug, Default, Deserialize, Serialize)]
pub struct Packages(pub(super) Vec<Package>);

impl Packages {
    pub fn get(&self, name: &str) -> Option<&Package> {
        self.0.iter().find(|package| package.name == name)
    }

    /// Tells `image` which binary each of its entries without `bin` means.
    pub fn name_binaries(&self, image: &mut Image) {
        image.name_binaries(&|name| Some(self.get(name)?.default_binary()?.to_owned()));
    }

    pub(super) fn find(&self, image: &Image, entry: &Entry<'_>, name: &str) -> Result<&Package> {
        self.get(name).ok_or_else(|| {
            let error = image.error(
                "unknown-package",
                &format!("{}.package", entry.key),
                format!("there is no package `{name}` in the workspace"),
            );
            let programs = self
                .0
                .iter()
                .filter(|package| !package.binaries.is_empty())
                .map(|package| package.name.as_str());
            match self.0.is_empty() {
                true => error.help(
                    "give `--manifest-path`, or name a prebuilt file with `{ elf = \"...\" }`",
                ),
                false => error
                    .note(
                        "a program from elsewhere is `{ crate = \"...\", version = \"...\" }` or \
                         `{ elf = \"...\" }`",
                    )
                    .help(suggest(name, programs)),
            }
            .into()
        })
    }

    /// Those of `roots` and their dependencies whose build scripts use the helper.
    pub(super) fn helper_users<'a>(&'a self, roots: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
        let (mut seen, mut pending): (BTreeSet<&str>, Vec<&str>) =
            (BTreeSet::new(), roots.collect());
        while let Some(name) = pending.pop() {
            if seen.insert(name) {
                pending.extend(
                    self.get(name)
                        .into_iter()
                        .flat_map(|package| &package.local_dependencies)
                        .map(String::as_str),
                );
            }
        }
        seen.into_iter()
            .filter(|name| self.get(name).is_some_and(|package| package.uses_helper))
            .collect()
    }
}

impl Cargo<'_> {
    /// `wanted` are the packages that images name. A pattern in `members` may newly match one.
    pub fn workspace_packages(&self, wanted: &[&str]) -> Result<Packages> {
        let Some(workspace) = &self.project.workspace else { return Ok(Packages::default()) };
        let root = &workspace.root().path;
        let packages = self.remembered_packages(root)?;
        if wanted.iter().all(|name| packages.get(name).is_some()) {
            Ok(packages)
        } else {
            self.packages_of(root)
        }
    }

    /// Cargo finds binaries by looking in `src` and `src/bin`, so those count as well as manifests.
    pub(super) fn remembered_packages(&self, root: &Path) -> Result<Packages> {
        let evidence = |packages: &Packages| {
            let manifests =
                packages.0.iter().map(|package| package.manifest_path.as_path()).chain([root]);
            let watched = |manifest: &Path| {
                [
                    manifest.to_owned(),
                    manifest.with_file_name("src"),
                    manifest.with_file_name("src").join("bin"),
                ]
            };
            stamps(manifests.flat_map(watched))
        };
        Memo::new(&self.cache_dir)
            .recall(&format!("packages of {root:?}"), evidence, || self.packages_of(root))
    }

    fn packages_of(&self, manifest_path: &Path) -> Result<Packages> {
        let mut command = self.command(&self.toolchains.default, "metadata");
        command.args(["--format-version=1", "--no-deps", "--manifest-path"]).arg(manifest_path);
        let mut output = String::new();
        self.run(command, "read the workspace", &mut |line| {
            output += line;
            Ok(())
        })?;
        let metadata = MetadataCommand::parse(output).map_err(|error| {
            Diagnostic::error("cargo", format!("cannot understand `cargo metadata`: {error}"))
                .help("if XOUSIMG_CARGO is set, check it")
        })?;
        Ok(Packages(metadata.packages.into_iter().map(Package::new).collect()))
    }
}
