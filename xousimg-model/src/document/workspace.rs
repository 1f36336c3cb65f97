//! Finds a package's manifest from the files alone, since a build script cannot call Cargo.

use std::path::{Path, PathBuf};

use toml::de::DeValue;

use super::source::Source;
use crate::diagnostic::Diagnostics;

/// The Cargo.toml files around a package.
#[derive(Debug)]
pub struct Workspace {
    pub(crate) package: Source,
    pub(crate) root: Source,
}

fn lookup<'a, 'i>(value: &'a DeValue<'i>, keys: &[&str]) -> Option<&'a DeValue<'i>> {
    keys.iter().try_fold(value, |value, key| Some(value.get(key)?.get_ref()))
}

fn text_at(value: &DeValue<'_>, keys: &[&str]) -> Option<String> {
    Some(lookup(value, keys)?.as_str()?.to_owned())
}

fn list_at<'a, 'i>(value: &'a DeValue<'i>, keys: &[&str]) -> Vec<&'a DeValue<'i>> {
    let list = lookup(value, keys).and_then(DeValue::as_array);
    list.into_iter().flatten().map(|item| item.get_ref()).collect()
}

impl Workspace {
    /// The workspace of the Cargo.toml at the absolute path `manifest_path`.
    pub fn around(manifest_path: &Path) -> Result<Workspace, Diagnostics> {
        let package = Source::read(manifest_path)?;
        let stated = text_at(package.parse()?.get_ref(), &["package", "workspace"]);
        let start = stated.map_or(package.dir().to_owned(), |root| package.dir().join(root));
        let mut candidates =
            start.ancestors().filter_map(|dir| Source::read(&dir.join("Cargo.toml")).ok());
        let root = candidates.find(|source| source.is_workspace_for(package.dir()));
        Ok(Workspace { root: root.unwrap_or_else(|| package.clone()), package })
    }

    /// The workspace's own Cargo.toml.
    pub fn root(&self) -> &Source {
        &self.root
    }

    /// The root and each listed member.
    pub fn members(&self) -> Vec<Source> {
        let Ok(toml) = self.root.parse() else { return Vec::new() };
        let patterns = list_at(toml.get_ref(), &["workspace", "members"]);
        let dirs = patterns
            .iter()
            .filter_map(|item| item.as_str())
            .flat_map(|pattern| expand(self.root.dir(), pattern));
        let members = dirs.filter_map(|dir| Source::read(&dir.join("Cargo.toml")).ok());
        std::iter::once(self.root.clone()).chain(members).collect()
    }
}

/// The paths under `dir` that match `pattern`, which may have one `*` in each component.
fn expand(dir: &Path, pattern: &str) -> Vec<PathBuf> {
    pattern.split('/').fold(vec![dir.to_owned()], |dirs, component| {
        match component.split_once('*') {
            None => dirs.iter().map(|dir| dir.join(component)).collect(),
            Some((prefix, suffix)) => {
                let fits = |name: &str| {
                    name.starts_with(prefix) && name.ends_with(suffix.trim_start_matches('*'))
                };
                let children = dirs.iter().flat_map(|dir| children(dir));
                children
                    .filter(|path| {
                        path.file_name().is_some_and(|name| fits(&name.to_string_lossy()))
                    })
                    .collect()
            }
        }
    })
}

fn children(dir: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

impl Source {
    fn is_workspace_for(&self, package_dir: &Path) -> bool {
        let Ok(toml) = self.parse() else { return false };
        let lists = |key: &str| {
            let paths = list_at(toml.get_ref(), &["workspace", key]);
            paths
                .iter()
                .filter_map(|path| path.as_str())
                .any(|path| package_dir.starts_with(self.dir().join(path)))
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
        let declared =
            list_at(toml, &["bin"]).into_iter().filter_map(|bin| text_at(bin, &["name"]));
        let mut names: Vec<String> = declared.collect();
        if names.is_empty() && !self.dir().join("src/main.rs").exists() {
            let files = children(&self.dir().join("src/bin"));
            names.extend(
                files.iter().filter_map(|path| Some(path.file_stem()?.to_str()?.to_owned())),
            );
        }
        let only = (names.len() == 1).then(|| names.remove(0));
        text_at(toml, &["package", "default-run"]).or(only)
    }
}
