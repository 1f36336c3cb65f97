//! Cargo's rules for workspace membership, for use where Cargo cannot be asked, as in a build
//! script.

use std::path::{Component, Path, PathBuf};

use toml::de::DeValue;

use super::file::TomlFile;
use super::glob::expand;
use super::lookup::{table_at, text_at, texts_at};

const DEPENDENCY_TABLES: [&str; 5] = [
    "dependencies",
    "dev-dependencies",
    "dev_dependencies",
    "build-dependencies",
    "build_dependencies",
];

/// The Cargo.toml at the root of `package`'s workspace.
pub(super) fn root_of(package: &TomlFile) -> TomlFile {
    let toml = package.parse().ok();
    let stated = toml.as_ref().and_then(|toml| text_at(toml.get_ref(), &["package", "workspace"]));
    for dir in without_dots(&package.dir().join(stated.unwrap_or_default())).ancestors() {
        if let Ok(root) = TomlFile::read(&dir.join("Cargo.toml"))
            && root.parse().is_ok_and(|toml| {
                let toml = toml.get_ref();
                toml.get("workspace").is_some() && !excludes(toml, dir, package.dir())
            })
        {
            return root;
        }
    }
    package.clone()
}

/// The Cargo.toml that each match of a pattern in `members` would have.
pub(super) fn listed(root: &TomlFile) -> Vec<PathBuf> {
    let Ok(toml) = root.parse() else { return Vec::new() };
    let mut paths = Vec::new();
    for pattern in texts_at(toml.get_ref(), &["workspace", "members"]) {
        for dir in expand(root.dir(), pattern) {
            paths.push(without_dots(&dir).join("Cargo.toml"));
        }
    }
    paths
}

/// The root, the members that it lists, and the members that only a path dependency names.
pub(super) fn all(root: &TomlFile) -> Vec<TomlFile> {
    let mut members = vec![root.clone()];
    let toml = root.parse().ok().filter(|toml| toml.get_ref().get("workspace").is_some());
    let Some(toml) = toml.as_ref().map(|toml| toml.get_ref()) else { return members };
    let mut pending = listed(root);
    pending.extend(path_dependencies(root, root.dir(), toml));
    while let Some(path) = pending.pop() {
        if members.iter().all(|member| member.path != path)
            && let Ok(file) = TomlFile::read(&path)
            && !excludes(toml, root.dir(), file.dir())
            && (path.starts_with(root.dir()) || root_of(&file).path == root.path)
        {
            pending.extend(path_dependencies(&file, root.dir(), toml));
            members.push(file);
        }
    }
    members
}

/// `exclude` overrules a pattern in `members`, but not a plain path.
fn excludes(root: &DeValue<'_>, root_dir: &Path, package_dir: &Path) -> bool {
    let lists = |key: &str| {
        let paths = texts_at(root, &["workspace", key]);
        paths.iter().any(|path| package_dir.starts_with(root_dir.join(path)))
    };
    lists("exclude") && !lists("members")
}

/// The Cargo.toml of each path dependency of `package`.
fn path_dependencies(package: &TomlFile, root_dir: &Path, root: &DeValue<'_>) -> Vec<PathBuf> {
    let Ok(toml) = package.parse() else { return Vec::new() };
    let mut owners = vec![toml.get_ref()];
    owners.extend(table_at(toml.get_ref(), &["target"]).into_iter().map(|(_, table)| table));
    let mut dirs = Vec::new();
    for owner in owners {
        for (name, keys) in DEPENDENCY_TABLES.iter().flat_map(|table| table_at(owner, &[table])) {
            if keys.get("workspace").is_some() {
                let inherited = text_at(root, &["workspace", "dependencies", name, "path"]);
                dirs.extend(inherited.map(|path| root_dir.join(path)));
            } else {
                dirs.extend(text_at(keys, &["path"]).map(|path| package.dir().join(path)));
            }
        }
    }
    dirs.iter().map(|dir| without_dots(dir).join("Cargo.toml")).collect()
}

/// Removes each `..` as Cargo does, without following links.
fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::ParentDir => drop(plain.pop()),
            other => plain.push(other),
        }
    }
    plain
}
