//! The packages of a workspace.

pub mod package;

use std::collections::BTreeSet;
use std::path::Path;

use cargo_metadata::{Metadata, MetadataCommand};
use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::{Entry, Image, Source};
use xousimg_model::text::suggest;

use self::package::Package;
use super::command::CargoRunner;
use crate::cache::queries::stamps;

pub const HELPER_CRATE: &str = "xousimg-build";

/// Runs `cargo metadata` for the workspace whose Cargo.toml is `root`.
pub fn read(runner: &CargoRunner<'_>, root: &Path, with_dependencies: bool) -> Result<Metadata> {
    let mut command = runner.command("metadata");
    command.args(["--format-version=1", "--manifest-path"]).arg(root);
    command.args((!with_dependencies).then_some("--no-deps"));
    command.args((with_dependencies && runner.options.locked).then_some("--locked"));
    let mut output = String::new();
    runner.run(command, "read the workspace", &mut |line| {
        output += line;
        Ok(())
    })?;
    MetadataCommand::parse(output).map_err(|error| {
        let message = format!("cannot understand `cargo metadata`: {error}");
        Diagnostic::error("cargo", message).help("if XOUSIMG_CARGO is set, check it").into()
    })
}

/// The members of the workspace, and those of its dependencies that an image names.
#[derive(Debug, Default, Deserialize, Serialize)]
pub struct Packages {
    pub(super) members: Vec<Package>,
    outsiders: Vec<Package>,
}

impl Packages {
    /// Those of the workspace whose Cargo.toml is `root`. `wanted` are the names that images use.
    pub(super) fn of(runner: &CargoRunner<'_>, root: &Path, wanted: &[&str]) -> Result<Packages> {
        let lock_path = root.with_file_name("Cargo.lock");
        let evidence = |packages: &Packages| {
            let mut watched = vec![root.to_owned()];
            watched.extend(packages.outsiders.first().map(|_| lock_path.clone()));
            // Cargo finds binaries by looking in `src` and `src/bin`.
            for Package { manifest_path, .. } in &packages.members {
                let src = manifest_path.with_file_name("src");
                watched.extend([manifest_path.clone(), src.join("bin"), src]);
            }
            stamps(watched)
        };
        let question = format!("packages of {root:?}");
        let packages =
            runner.queries.recall(&question, evidence, || Packages::read(runner, root, &[]))?;
        let unknown: Vec<&str> =
            wanted.iter().copied().filter(|name| packages.get(name).is_none()).collect();
        if unknown.is_empty() {
            return Ok(packages);
        }

        // Resolving every dependency may need the network, which a mistyped name should not.
        let lock = std::fs::read_to_string(&lock_path).ok();
        let may_be_dependency = |name: &&str| match &lock {
            Some(lock) => lock.contains(&format!("name = {name:?}")),
            None => packages.members.iter().any(|member| {
                member.dependencies.iter().any(|dependency| dependency.package == *name)
            }),
        };
        if !unknown.iter().all(may_be_dependency) {
            // A pattern in `members` may newly match it.
            return Packages::read(runner, root, &[]);
        }
        let question = format!("{question} with {unknown:?}");
        runner.queries.recall(&question, evidence, || Packages::read(runner, root, &unknown))
    }

    fn read(runner: &CargoRunner<'_>, root: &Path, outsiders: &[&str]) -> Result<Packages> {
        let metadata = read(runner, root, !outsiders.is_empty())?;
        let mut packages = Packages::default();
        for package in metadata.packages {
            if metadata.workspace_members.contains(&package.id) {
                packages.members.push(Package::new(package));
            } else if outsiders.contains(&package.name.as_str()) {
                packages.outsiders.push(Package::outside(package, root));
            }
        }
        // Of several versions, the one that can be a program comes first.
        packages.outsiders.sort_by_key(|package| package.binaries.is_empty());
        Ok(packages)
    }

    pub fn get(&self, name: &str) -> Option<&Package> {
        self.members.iter().chain(&self.outsiders).find(|package| package.name == name)
    }

    /// Whether `root` is a package as well as a workspace, and uses Cargo's first resolver.
    pub(super) fn has_root_on_resolver_one(&self, root: &Source) -> bool {
        let Some(package) = self.members.iter().find(|member| member.manifest_path == root.path)
        else {
            return false;
        };
        let manifest: toml::Table = root.text().parse().unwrap_or_default();
        let stated = |table: &str| manifest.get(table)?.get("resolver")?.as_str();
        match stated("workspace").or(stated("package")) {
            Some(resolver) => resolver == "1",
            None => package.predates_2021,
        }
    }

    /// Tells `image` which binary each of its entries without `bin` means.
    pub fn name_binaries(&self, image: &mut Image) {
        image.name_binaries(&|name| Some(self.get(name)?.default_binary()?.to_owned()));
    }

    pub(super) fn find(&self, image: &Image, entry: &Entry<'_>, name: &str) -> Result<&Package> {
        if let Some(package) = self.get(name) {
            return Ok(package);
        }
        let message = format!("there is no package `{name}` in the workspace");
        let error = image.error("unknown-package", &format!("{}.package", entry.key), message);
        if self.members.is_empty() {
            let help = "give `--manifest-path`, or name a prebuilt file with `{ elf = \"...\" }`";
            return Err(error.help(help).into());
        }
        let programs = self.members.iter().filter(|package| !package.binaries.is_empty());
        Err(error
            .note(
                "a program from elsewhere is `{ crate = \"...\", version = \"...\" }` or \
                 `{ elf = \"...\" }`",
            )
            .help(suggest(name, programs.map(|package| package.name.as_str())))
            .into())
    }

    /// Those of `roots` and their dependencies whose build scripts use the helper.
    pub(super) fn helper_users<'a>(&'a self, roots: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
        let mut pending: Vec<&str> = roots.collect();
        let (mut seen, mut users) = (BTreeSet::new(), Vec::new());
        while let Some(name) = pending.pop() {
            let Some(package) = self.get(name).filter(|_| seen.insert(name)) else { continue };
            for dependency in package.dependencies.iter().filter(|found| found.is_built()) {
                if dependency.package == HELPER_CRATE {
                    users.push(name);
                } else if dependency.is_local {
                    pending.push(&dependency.package);
                }
            }
        }
        users
    }
}
