//! Finds a package's manifest from the files alone, since a build script cannot call Cargo.

use std::path::{Path, PathBuf};

use toml::de::DeValue;

use super::source::Source;
use crate::diagnostic::{Diagnostic, Diagnostics};

/// The Cargo.toml files around a package.
#[derive(Debug)]
pub struct Workspace {
    package: Source,
    root: Source,
}

impl Workspace {
    /// The workspace of the Cargo.toml at the absolute path `manifest_path`.
    pub fn around(manifest_path: &Path) -> Result<Workspace, Diagnostics> {
        let package = Source::read(manifest_path)?;
        let start = match text_at(package.parse()?.get_ref(), &["package", "workspace"]) {
            Some(stated) => package.dir().join(stated),
            None => package.dir().to_owned(),
        };
        for dir in start.ancestors() {
            if let Ok(root) = Source::read(&dir.join("Cargo.toml"))
                && root.is_workspace_for(package.dir())
            {
                return Ok(Workspace { package, root });
            }
        }
        Ok(Workspace { root: package.clone(), package })
    }

    /// The file with the `xousimg` table: the package's own, else the workspace's, else that of the
    /// one member which has one.
    pub fn declaring_file(&self) -> Result<Source, Diagnostics> {
        for source in [&self.package, &self.root] {
            if source.metadata_table()?.is_some() {
                return Ok(source.clone());
            }
        }
        let mut found = Vec::new();
        for member in self.members() {
            if member.metadata_table()?.is_some() {
                found.push(member);
            }
        }
        let root = self.root.path.display();
        let (message, help) = match found.len() {
            1 => return Ok(found.remove(0)),
            0 => (
                format!("`{root}` declares no boot image"),
                "add a `[workspace.metadata.xousimg.images.NAME]` table; `cargo xousimg new` \
                 writes an example",
            ),
            _ => (
                format!("several members of `{root}` declare boot images"),
                "choose one with `--manifest-path`, or move them under \
                 `[workspace.metadata.xousimg]`",
            ),
        };
        Err(Diagnostic::error("no-manifest", message).help(help).into())
    }

    /// The workspace's own Cargo.toml.
    pub fn root(&self) -> &Source {
        &self.root
    }

    /// The root and each listed member.
    pub fn members(&self) -> Vec<Source> {
        let Ok(toml) = self.root.parse() else { return Vec::new() };
        let mut members = vec![self.root.clone()];
        for pattern in texts_at(toml.get_ref(), &["workspace", "members"]) {
            for dir in expand(self.root.dir(), pattern) {
                members.extend(Source::read(&dir.join("Cargo.toml")).ok());
            }
        }
        members
    }
}

impl Source {
    fn is_workspace_for(&self, package_dir: &Path) -> bool {
        let Ok(toml) = self.parse() else { return false };
        let lists = |key: &str| {
            let paths = texts_at(toml.get_ref(), &["workspace", key]);
            paths.iter().any(|path| package_dir.starts_with(self.dir().join(path)))
        };
        toml.get_ref().get("workspace").is_some() && (!lists("exclude") || lists("members"))
    }

    /// If this is the Cargo.toml of `package`, the binary that an entry without `bin` means.
    pub fn default_binary(&self, package: &str) -> Option<String> {
        let toml = self.parse().ok()?;
        let toml = toml.get_ref();
        if text_at(toml, &["package", "name"])? != package {
            return None;
        }
        if let Some(name) = text_at(toml, &["package", "default-run"]) {
            return Some(name.to_owned());
        }
        let mut names = Vec::new();
        for binary in list_at(toml, &["bin"]) {
            names.extend(text_at(binary, &["name"]).map(str::to_owned));
        }
        if names.is_empty() && !self.dir().join("src/main.rs").exists() {
            for path in children(&self.dir().join("src/bin")) {
                names.extend(path.file_stem().and_then(|stem| stem.to_str()).map(str::to_owned));
            }
        }
        if names.len() == 1 { names.pop() } else { None }
    }
}

/// The paths under `dir` that match `pattern`, which may have one `*` in each component.
fn expand(dir: &Path, pattern: &str) -> Vec<PathBuf> {
    let mut dirs = vec![dir.to_owned()];
    for component in pattern.split('/') {
        dirs = dirs.iter().flat_map(|dir| matching_children(dir, component)).collect();
    }
    dirs
}

fn matching_children(dir: &Path, component: &str) -> Vec<PathBuf> {
    let Some((prefix, suffix)) = component.split_once('*') else {
        return vec![dir.join(component)];
    };
    let mut paths = children(dir);
    paths.retain(|path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with(prefix) && name.ends_with(suffix.trim_start_matches('*'))
    });
    paths
}

fn children(dir: &Path) -> Vec<PathBuf> {
    let Ok(entries) = std::fs::read_dir(dir) else { return Vec::new() };
    entries.flatten().map(|entry| entry.path()).collect()
}

fn lookup<'a, 'i>(mut value: &'a DeValue<'i>, keys: &[&str]) -> Option<&'a DeValue<'i>> {
    for key in keys {
        value = value.get(key)?.get_ref();
    }
    Some(value)
}

fn text_at<'a>(value: &'a DeValue<'_>, keys: &[&str]) -> Option<&'a str> {
    lookup(value, keys)?.as_str()
}

fn list_at<'a, 'i>(value: &'a DeValue<'i>, keys: &[&str]) -> Vec<&'a DeValue<'i>> {
    let Some(DeValue::Array(list)) = lookup(value, keys) else { return Vec::new() };
    list.iter().map(|item| item.get_ref()).collect()
}

fn texts_at<'a>(value: &'a DeValue<'_>, keys: &[&str]) -> Vec<&'a str> {
    list_at(value, keys).into_iter().filter_map(DeValue::as_str).collect()
}
