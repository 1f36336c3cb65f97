//! Warns where a program is built with a library that is not the source's own copy of it.

use std::collections::BTreeSet;
use std::path::Path;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{Image, Origin};

use super::cargo_lock::{CargoLock, LockedPackage};
use super::git;
use super::patches::Patch;
use super::pin::{GitSource, short};
use super::tree::SourceTree;
use crate::cache::queries::QueryCache;
use crate::cargo::config::{package_name, read_table};
use crate::project::Project;

/// A library, and a program of the image that depends on it.
struct LibraryUse<'a> {
    program: &'a str,
    library: &'a LockedPackage,
}

/// Checks the programs of `image` against the sources `trees`, whose programs they run beside.
pub fn warnings(project: &Project, image: &Image, trees: &[SourceTree]) -> Result<Diagnostics> {
    let mut warnings = Diagnostics::default();
    if trees.is_empty() {
        return Ok(warnings);
    }
    let lock = CargoLock::read(project.root());
    let mut of_project = uses(image, None, &lock);
    let is_member = |name: &str| project.members.as_ref().is_some_and(|it| it.get(name).is_some());
    of_project.retain(|it| it.library.source.is_some() || !is_member(&it.library.name));
    for tree in trees {
        if let Some(warning) = other_revision(tree, &of_project) {
            warnings.push(warning);
        }
        if tree.patches.is_empty() {
            continue;
        }
        let lock = CargoLock::read(tree.workspace.root());
        let mut of_source = uses(image, Some(&tree.spec.name), &lock);
        of_source.retain(|it| it.library.source.is_some());
        for patch in &tree.patches {
            for name in changed_libraries(patch, tree.workspace.root())? {
                let is_it = |it: &&LibraryUse<'_>| it.library.name == name;
                if let Some(found) = of_project.iter().find(is_it) {
                    warnings.push(unpatched(patch, found).help(
                        "if the program needs the change, put a changed copy of the library in \
                         this workspace, and name it under `[patch]` in Cargo.toml",
                    ));
                }
                if let Some(found) = of_source.iter().find(is_it) {
                    warnings.push(unpatched(patch, found).help(
                        "have the patch also name the library's directory under `[patch]` in the \
                         source's Cargo.toml",
                    ));
                }
            }
        }
    }
    Ok(warnings)
}

/// The libraries of the programs that `image` takes from `source`, or with no source, from the
/// project.
fn uses<'a>(image: &'a Image, source: Option<&str>, lock: &'a CargoLock) -> Vec<LibraryUse<'a>> {
    let mut uses = Vec::new();
    for entry in image.entries().iter().filter(|it| it.program.source.as_deref() == source) {
        if let Origin::Package(program) | Origin::Source { package: program, .. } = entry.origin() {
            uses.extend(
                lock.dependencies_of(program)
                    .into_iter()
                    .map(|library| LibraryUse { program, library }),
            );
        }
    }
    uses
}

fn other_revision(tree: &SourceTree, uses: &[LibraryUse<'_>]) -> Option<Diagnostic> {
    let mut from_git = uses.iter().filter_map(|it| Some((it, it.library.git()?))).peekable();
    from_git.peek()?;
    let ask = |args: &[&str]| git::ask(tree.workspace.root(), args).ok().flatten();
    let (url, commit) = match GitSource::of(&tree.spec).zip(tree.commit.clone()) {
        Some((source, commit)) => (source.location(), commit),
        None => (ask(&["config", "remote.origin.url"])?, ask(&["rev-parse", "HEAD"])?),
    };
    let (LibraryUse { program, library }, id) =
        from_git.find(|(_, id)| id.is_of(&url) && id.commit != commit)?;
    let message = format!(
        "`{program}` takes `{}` from commit {}, but source `{}` is at {}",
        library.name,
        short(id.commit),
        tree.spec.name,
        short(&commit)
    );
    let help = if tree.commit.is_some() {
        "remove the source's `rev`, `tag` or `branch`, so that it follows Cargo.lock"
    } else {
        "check out that commit in the source's directory, or change the dependency's `rev`"
    };
    let warning = Diagnostic::warning("two-revisions", message).at(tree.spec.locate(""));
    let note = "a service may not understand a message from another revision of its library, and \
                the caller then panics with `InternalError`";
    Some(warning.note(note).help(help))
}

/// The packages under `root` of which `patch` changes more than a program's own files.
fn changed_libraries(patch: &Patch, root: &Path) -> Result<BTreeSet<String>> {
    let key = format!("files of patch {}", patch.sha256);
    let paths =
        QueryCache::of_machine().get_or_run(&key, |_| String::new(), || patch.changed_files())?;
    let mut names = BTreeSet::new();
    for path in paths {
        let has_manifest = |dir: &&Path| root.join(dir).join("Cargo.toml").is_file();
        let Some(dir) = path.ancestors().find(has_manifest) else { continue };
        let others = ["src/main.rs", "src/bin", "examples", "tests", "README.md"];
        if others.iter().all(|other| !path.starts_with(dir.join(other))) {
            let manifest = read_table(&root.join(dir).join("Cargo.toml")).unwrap_or_default();
            names.extend(package_name(&manifest));
        }
    }
    Ok(names)
}

fn unpatched(patch: &Patch, LibraryUse { program, library }: &LibraryUse<'_>) -> Diagnostic {
    let place = match library.source {
        None => "a path",
        Some(_) if library.git().is_some() => "git",
        Some(_) => "the registry",
    };
    let message = format!(
        "`{}` changes `{}`, but not the copy of it that `{program}` takes from {place}",
        patch.name, library.name
    );
    Diagnostic::warning("unpatched-library", message).at(patch.location.clone())
}
