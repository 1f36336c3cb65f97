//! The packages of a workspace.

pub mod package;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use cargo_metadata::{Metadata, MetadataCommand};
use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::{Entry, Image, TomlFile, Workspace};
use xousimg_model::text::suggest;

use self::package::Package;
use super::command::{CargoRunner, describe_members};
use super::config::is_locked;
use super::messages::UNEXPECTED_OUTPUT_HELP;
use crate::cache::queries::{QueryCache, stamps};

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
    parse(&output)
}

pub(super) fn parse(output: &str) -> Result<Metadata> {
    MetadataCommand::parse(output).map_err(|error| {
        let message = format!("cannot parse the output of `cargo metadata`: {error}");
        Diagnostic::error("cargo", message).help(UNEXPECTED_OUTPUT_HELP).into()
    })
}

/// The members of the workspace, and the dependencies that an image names.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Packages {
    /// The workspace's Cargo.toml.
    pub root: PathBuf,
    pub members: Vec<Package>,
    non_members: Vec<Package>,
}

impl Packages {
    /// The members only. `None` if Cargo is missing or refuses the workspace: an image of prebuilt
    /// files needs no Cargo, and for any other image [`Packages::of`] reports Cargo's error. Calls
    /// `hide_keys` before starting Cargo.
    pub fn ask_quietly(workspace: &Workspace, hide_keys: impl FnOnce()) -> Option<Packages> {
        let manifest = &workspace.package().path;
        let key = format!("members around {manifest:?}");
        let fingerprint = |packages: &Packages| packages.fingerprint(workspace);
        let ask = || {
            hide_keys();
            Ok(Packages::new(parse(&describe_members(manifest)?)?, &[]))
        };
        QueryCache::of_machine().get_or_run(&key, fingerprint, ask).ok()
    }

    /// `members` is what [`Packages::ask_quietly`] found. `wanted` are the names that images use.
    pub fn of(
        runner: &CargoRunner<'_>,
        workspace: &Workspace,
        members: Option<&Packages>,
        wanted: &[&str],
    ) -> Result<Packages> {
        let root = &workspace.root().path;
        let ask = |non_members: &[&str]| {
            runner.queries.get_or_run(
                &format!("packages of {root:?} with {non_members:?}"),
                |packages: &Packages| packages.fingerprint(workspace),
                || Ok(Packages::new(read(runner, root, !non_members.is_empty())?, non_members)),
            )
        };
        let packages = members.cloned().map_or_else(|| ask(&[]), Ok)?;
        let unknown: Vec<&str> =
            wanted.iter().copied().filter(|name| packages.get(name).is_none()).collect();
        if unknown.is_empty() {
            return Ok(packages);
        }

        // Resolving every dependency may need the network, which a mistyped name should not.
        let lock = std::fs::read_to_string(root.with_file_name("Cargo.lock")).ok();
        let may_be_dependency = |name: &&str| match &lock {
            Some(lock) => is_locked(lock, name),
            None => packages.members.iter().any(|member| {
                member.dependencies.iter().any(|dependency| dependency.package == *name)
            }),
        };
        if unknown.iter().all(may_be_dependency) { ask(&unknown) } else { Ok(packages) }
    }

    /// Changes whenever the output of `cargo metadata` may.
    fn fingerprint(&self, workspace: &Workspace) -> String {
        let mut watched = workspace.deciding_files();
        watched.push(self.root.clone());
        watched.extend(self.non_members.first().map(|_| self.root.with_file_name("Cargo.lock")));
        for Package { manifest_path, .. } in &self.members {
            watched.extend([manifest_path.clone(), manifest_path.with_file_name("src")]);
            // Cargo finds a program there as `NAME.rs` or as `NAME/main.rs`.
            for dir in ["src/bin", "examples"].map(|dir| manifest_path.with_file_name(dir)) {
                let entries = std::fs::read_dir(&dir).into_iter().flatten().flatten();
                watched.extend(entries.map(|entry| entry.path()).filter(|path| path.is_dir()));
                watched.push(dir);
            }
        }
        stamps(watched)
    }

    fn new(metadata: Metadata, non_members: &[&str]) -> Packages {
        let root = metadata.workspace_root.into_std_path_buf().join("Cargo.toml");
        let mut packages = Packages { root: root.clone(), ..Packages::default() };
        for package in metadata.packages {
            if metadata.workspace_members.contains(&package.id) {
                packages.members.push(Package::new(package));
            } else if non_members.contains(&package.name.as_str()) {
                packages.non_members.push(Package::outside(package, &root));
            }
        }
        // Among several versions of a package, prefer one with a binary.
        packages.non_members.sort_by_key(|package| package.binaries.is_empty());
        packages
    }

    pub fn get(&self, name: &str) -> Option<&Package> {
        self.members.iter().chain(&self.non_members).find(|package| package.name == name)
    }

    /// Whether `root` is a package as well as a workspace, and uses Cargo's first resolver.
    pub(super) fn has_root_on_resolver_one(&self, root: &TomlFile) -> bool {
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

    /// Tells `image` which binary each of its entries without `bin` means. `self` describes
    /// `source`, or with no source, the project.
    pub fn name_binaries(&self, image: &mut Image, source: Option<&str>) {
        image.name_binaries(source, &|name| Some(self.get(name)?.default_binary()?.to_owned()));
    }

    pub(super) fn find(&self, image: &Image, entry: &Entry<'_>, name: &str) -> Result<&Package> {
        if let Some(package) = self.get(name) {
            return Ok(package);
        }
        let place = entry.program.source.as_ref().map(|source| format!("source `{source}`"));
        let message = format!(
            "there is no package `{name}` in {}",
            place.as_deref().unwrap_or("the workspace")
        );
        let error = image.error("unknown-package", &format!("{}.package", entry.key), message);
        if self.members.is_empty() {
            let help = "give `--manifest-path`, or name a prebuilt file with `{ elf = \"...\" }`";
            return Err(error.help(help).into());
        }
        let programs =
            self.members.iter().filter(|it| !it.binaries.is_empty() || !it.examples.is_empty());
        Err(error
            .note(
                "for a program from elsewhere, write `{ source = \"...\", package = \"...\" }`, \
                 `{ crate = \"...\", version = \"...\" }` or `{ elf = \"...\" }`",
            )
            .help(suggest(name, programs.map(|package| package.name.as_str())))
            .into())
    }

    /// The packages whose build scripts use the helper, among `roots` and their dependencies.
    pub(super) fn helper_users<'a>(&'a self, roots: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
        let mut pending: Vec<&str> = roots.collect();
        let (mut seen, mut users) = (BTreeSet::new(), Vec::new());
        while let Some(name) = pending.pop() {
            let Some(package) = self.get(name).filter(|_| seen.insert(name)) else { continue };
            for dependency in package.dependencies.iter().filter(|found| found.is_built()) {
                if dependency.package == HELPER_CRATE {
                    users.push(name);
                } else if dependency.is_local() {
                    pending.push(&dependency.package);
                }
            }
        }
        users
    }
}
