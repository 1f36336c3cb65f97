//! A registry program that a `[patch]` in Cargo's config replaces with a directory.
//!
//! That directory is copied into the cache, and built there as the published crate would be.

use std::path::{Path, PathBuf};

use toml::{Table, Value};
use xousimg::Result;
use xousimg_model::manifest::Workspace;

use crate::cache::copy::{copy_file, files_under};
use crate::cargo::config::{ConfigFiles, lookup, read_table};
use crate::os::files::{self, io_error};

const DEPENDENCY_TABLES: [&str; 2] = ["dependencies", "build-dependencies"];

pub struct LocalPatch {
    pub dir: PathBuf,
    /// The Cargo.toml as if published: with nothing inherited from a workspace, and with absolute
    /// paths.
    pub manifest: Table,
}

impl LocalPatch {
    /// As in Cargo, a patch of another version is not used.
    pub fn find(config: &ConfigFiles, name: &str, version: &str) -> Result<Option<LocalPatch>> {
        for dir in config.patch_dirs(name) {
            let dir = files::normal(&dir)?;
            let manifest = standalone_manifest(&dir)?;
            if lookup(&manifest, &["package", "version"]).and_then(Value::as_str) == Some(version) {
                return Ok(Some(LocalPatch { dir, manifest }));
            }
        }
        Ok(None)
    }

    /// Brings `copy` up to date, except for the top-level files whose names start with `Cargo.`.
    pub fn copy_to(&self, copy: &Path) -> Result<()> {
        let is_source = |path: &&PathBuf| !path.to_string_lossy().starts_with("Cargo.");
        let wanted = files_under(&self.dir)?;
        for path in files_under(copy)?.difference(&wanted).filter(is_source) {
            std::fs::remove_file(copy.join(path)).map_err(io_error("remove", &copy.join(path)))?;
        }
        wanted
            .iter()
            .filter(is_source)
            .try_for_each(|path| copy_file(&self.dir.join(path), &copy.join(path)))
    }
}

fn standalone_manifest(dir: &Path) -> Result<Table> {
    let path = dir.join("Cargo.toml");
    let mut manifest = read_table(&path)?;
    let workspace = Workspace::around(&path)?;
    let root = read_table(&workspace.root().path)?;
    let inherited = |table: &str, key: &str, value: &Value| {
        value.get("workspace").and(lookup(&root, &["workspace", table, key])).cloned()
    };

    manifest.retain(|key, _| !["dev-dependencies", "lints", "patch"].contains(&key));
    if let Some(Value::Table(package)) = manifest.get_mut("package") {
        package.remove("workspace");
        for (key, value) in package {
            *value = inherited("package", key, value).unwrap_or(value.clone());
        }
    }
    let resolve = |owner: &mut Table| {
        for (_, list) in
            owner.iter_mut().filter(|(key, _)| DEPENDENCY_TABLES.contains(&key.as_str()))
        {
            for (name, dependency) in list.as_table_mut().into_iter().flatten() {
                anchor(dependency, dir);
                if let Some(mut shared) = inherited("dependencies", name, dependency) {
                    anchor(&mut shared, workspace.root().dir());
                    *dependency = merged(shared, dependency).into();
                }
            }
        }
    };
    resolve(&mut manifest);
    for (_, target) in
        manifest.get_mut("target").and_then(Value::as_table_mut).into_iter().flatten()
    {
        target.as_table_mut().map(resolve);
    }
    Ok(manifest)
}

fn anchor(dependency: &mut Value, dir: &Path) {
    if let Some(Value::String(path)) = dependency.get_mut("path") {
        *path = dir.join(&path).display().to_string();
    }
}

/// The workspace's `shared` entry for a dependency, with what the package's `own` adds.
fn merged(shared: Value, own: &Value) -> Table {
    let mut keys = match shared {
        Value::Table(keys) => keys,
        version => Table::from_iter([("version".to_owned(), version)]),
    };
    for (key, value) in own.as_table().into_iter().flatten().filter(|(key, _)| *key != "workspace")
    {
        match (keys.get_mut(key), value) {
            (Some(Value::Array(features)), Value::Array(more)) => features.extend_from_slice(more),
            _ => drop(keys.insert(key.clone(), value.clone())),
        }
    }
    keys
}
