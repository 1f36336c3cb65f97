//! Finds the dev-dependencies that do not compile for Xous. Cargo builds them for every test,
//! whether or not the test uses them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::{Command, Output};

use cargo_metadata::diagnostic::DiagnosticLevel;
use cargo_metadata::{DependencyKind, Message, Metadata, NodeDep, Package, PackageId};
use xousimg::{Diagnostic, Result};
use xousimg_model::text::escape;

use super::manifest_entry::ManifestEntry;
use crate::cargo::command::CargoRunner;
use crate::cargo::metadata;
use crate::toolchain::Target;
use crate::ui::terminal::to_stderr;

/// `build` compiles the tests with JSON messages. `root` is the workspace's directory.
pub fn explain(
    runner: &CargoRunner<'_>,
    build: Command,
    root: &Path,
    target: &Target,
) -> Result<()> {
    let Some(output) = runner.run_hidden(build).filter(|output| !output.status.success()) else {
        return Ok(());
    };
    let failures = FailedPackages::of(&output);
    if failures.with_errors.is_empty() && failures.with_unfinished_script.is_empty() {
        return Ok(());
    }
    let mut ask = runner.command("metadata");
    ask.args(["--format-version=1", "--filter-platform", &target.name]);
    ask.arg("--manifest-path").arg(root.join("Cargo.toml"));
    let answer = runner.run_hidden(ask).map(|output| output.stdout).unwrap_or_default();
    // Cargo's own errors are still there to read.
    let Ok(metadata) = metadata::parse(&String::from_utf8_lossy(&answer)) else { return Ok(()) };

    let graph = DependencyGraph::of(&metadata);
    for member in metadata.workspace_packages() {
        for dependency in graph.dependencies(&member.id).filter(|it| is_only_for_tests(it)) {
            let is_culprit = |package: &Package| package.id != member.id && failures.has(package);
            if let Some(culprit) = graph.find_from(&dependency.pkg, is_culprit) {
                report(runner, member, &metadata[&dependency.pkg], culprit)?;
            }
        }
    }
    Ok(())
}

fn report(
    runner: &CargoRunner<'_>,
    member: &Package,
    dependency: &Package,
    culprit: &Package,
) -> Result<()> {
    let message = format!("the dev-dependency `{}` does not compile for Xous", dependency.name);
    let mut error = Diagnostic::error("dev-dependency", message);
    if culprit.id != dependency.id {
        error = error.note(format!(
            "it depends on `{}` {}, which does not compile for Xous",
            culprit.name, culprit.version
        ));
    }
    error = error.note(
        "a test or an example that uses this dependency must be left out too, with \
         `#[cfg(not(target_os = \"xous\"))]`",
    );
    let Some(entry) = ManifestEntry::find(member, dependency)? else {
        let help =
            "move the dependency to `[target.'cfg(not(target_os = \"xous\"))'.dev-dependencies]`";
        runner.terminal.report(&error.help(help).into());
        return Ok(());
    };
    let help = "to leave the dependency out on Xous, delete that entry, and add the lines below at \
                the end of the file";
    runner.terminal.report(&error.at(entry.location).help(help).into());
    let lines: Vec<String> = entry.lines_without_xous.lines().map(escape).collect();
    to_stderr(&format!("{}\n\n", lines.join("\n")));
    Ok(())
}

fn is_only_for_tests(dependency: &NodeDep) -> bool {
    let has = |kind| dependency.dep_kinds.iter().any(|it| it.kind == kind);
    has(DependencyKind::Development) && !has(DependencyKind::Normal)
}

/// The packages whose libraries Cargo could not build.
#[derive(Default)]
struct FailedPackages {
    with_errors: BTreeSet<PackageId>,
    with_unfinished_script: BTreeSet<PackageId>,
    stderr: String,
}

impl FailedPackages {
    fn of(output: &Output) -> FailedPackages {
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        let mut failures = FailedPackages { stderr, ..FailedPackages::default() };
        for message in Message::parse_stream(&output.stdout[..]).flatten() {
            match message {
                Message::CompilerMessage(it) if it.message.level == DiagnosticLevel::Error => {
                    failures.with_errors.insert(it.package_id);
                }
                Message::CompilerArtifact(it) if it.target.is_custom_build() => {
                    failures.with_unfinished_script.insert(it.package_id);
                }
                Message::BuildScriptExecuted(it) => {
                    failures.with_unfinished_script.remove(&it.package_id);
                }
                _ => {}
            }
        }
        failures
    }

    fn has(&self, package: &Package) -> bool {
        // Cargo has no message for a script that failed, and may have stopped before it ran one.
        let mention = format!("`{} v{}", package.name, package.version);
        self.with_errors.contains(&package.id)
            || self.with_unfinished_script.contains(&package.id) && self.stderr.contains(&mention)
    }
}

struct DependencyGraph<'a> {
    metadata: &'a Metadata,
    edges: BTreeMap<&'a PackageId, &'a [NodeDep]>,
}

impl<'a> DependencyGraph<'a> {
    fn of(metadata: &'a Metadata) -> DependencyGraph<'a> {
        let nodes = metadata.resolve.iter().flat_map(|resolve| &resolve.nodes);
        DependencyGraph { metadata, edges: nodes.map(|node| (&node.id, &node.deps[..])).collect() }
    }

    fn dependencies(&self, id: &PackageId) -> impl Iterator<Item = &'a NodeDep> + use<'a> {
        self.edges.get(id).copied().unwrap_or_default().iter()
    }

    /// Searches `start`, and the dependencies that are compiled for Xous with it.
    fn find_from(
        &self,
        start: &'a PackageId,
        is_wanted: impl Fn(&Package) -> bool,
    ) -> Option<&'a Package> {
        let (mut pending, mut seen) = (vec![start], BTreeSet::new());
        while let Some(id) = pending.pop() {
            let package = &self.metadata[id];
            if !seen.insert(id) || package.targets.iter().any(|target| target.is_proc_macro()) {
                continue;
            }
            if is_wanted(package) {
                return Some(package);
            }
            for dependency in self.dependencies(id) {
                if dependency.dep_kinds.iter().any(|it| it.kind == DependencyKind::Normal) {
                    pending.push(&dependency.pkg);
                }
            }
        }
        None
    }
}
