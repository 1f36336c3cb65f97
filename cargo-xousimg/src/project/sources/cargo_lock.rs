//! Reads from a Cargo.lock where each package comes from.

use std::collections::BTreeSet;
use std::path::Path;

use serde::Deserialize;
use xousimg_model::manifest::GitReference;

use super::git::canonical_url;

#[derive(Default, Deserialize)]
pub struct CargoLock {
    #[serde(default, rename = "package")]
    pub packages: Vec<LockedPackage>,
}

#[derive(Deserialize)]
pub struct LockedPackage {
    pub name: String,
    version: String,
    /// `None` for a path.
    pub source: Option<String>,
    /// Each is `NAME`, `NAME VERSION` or `NAME VERSION (SOURCE)`.
    #[serde(default)]
    dependencies: Vec<String>,
}

/// The parts of `git+URL?KEY=VALUE#COMMIT`. A missing part is empty.
pub struct GitId<'a> {
    url: &'a str,
    query: &'a str,
    pub commit: &'a str,
}

impl<'a> GitId<'a> {
    pub fn parse(source: &'a str) -> Option<GitId<'a>> {
        let rest = source.strip_prefix("git+")?;
        let (rest, commit) = rest.split_once('#').unwrap_or((rest, ""));
        let (url, query) = rest.split_once('?').unwrap_or((rest, ""));
        Some(GitId { url, query, commit })
    }

    pub fn is_of(&self, url: &str) -> bool {
        unescaped(&canonical_url(self.url)) == unescaped(&canonical_url(url))
    }

    pub fn names(&self, reference: &GitReference) -> bool {
        let query = reference.key_and_value().map(|(key, value)| format!("{key}={value}"));
        unescaped(self.query) == query.unwrap_or_default()
    }

    /// Whether both have the same URL, and the same branch, tag or rev.
    pub fn has_same_reference(&self, other: &GitId<'_>) -> bool {
        self.is_of(other.url) && unescaped(self.query) == unescaped(other.query)
    }
}

/// Decodes the percent escapes that are usual in the name of a branch or a directory.
fn unescaped(text: &str) -> String {
    text.replace("%2F", "/").replace("%2B", "+").replace("%40", "@").replace("%20", " ")
}

impl LockedPackage {
    pub fn git(&self) -> Option<GitId<'_>> {
        GitId::parse(self.source.as_ref()?)
    }

    fn is_named_by(&self, dependency: &str) -> bool {
        let mut words = dependency.splitn(3, ' ');
        let source = self.source.as_deref().and_then(|source| source.split('#').next());
        words.next() == Some(&self.name)
            && words.next().is_none_or(|version| version == self.version)
            && words.next().is_none_or(|stated| Some(stated.trim_matches(['(', ')'])) == source)
    }
}

impl CargoLock {
    /// The Cargo.lock in `root`. Empty if the file is missing or damaged, which Cargo reports.
    pub fn read(root: &Path) -> CargoLock {
        let text = std::fs::read_to_string(root.join("Cargo.lock")).unwrap_or_default();
        toml::from_str(&text).unwrap_or_default()
    }

    /// The transitive dependencies of the member `name`, for any target and features.
    pub fn dependencies_of(&self, name: &str) -> Vec<&LockedPackage> {
        let is_root = |package: &&LockedPackage| package.name == name && package.source.is_none();
        let mut pending = Vec::from_iter(self.packages.iter().find(is_root));
        let (mut seen, mut found) = (BTreeSet::new(), Vec::new());
        while let Some(package) = pending.pop() {
            for dependency in package.dependencies.iter().filter(|it| seen.insert(*it)) {
                // If a path and a registry package share a version, Cargo omits the path's source.
                let named = self.packages.iter().filter(|it| it.is_named_by(dependency));
                let package = named.min_by_key(|package| package.source.is_some());
                pending.extend(package);
                found.extend(package);
            }
        }
        found
    }
}
