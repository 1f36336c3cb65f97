//! The manifest's `sources`, and what refers to them.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::path::PathBuf;

use super::image::Image;
use super::resolve::record_spans;
use super::schema::SourceTable;
use crate::diagnostic::{Diagnostic, Diagnostics, Location};
use crate::document::{TomlFile, Value};
use crate::text::{is_plain_name, suggest};

/// One source, with its paths resolved.
#[derive(Clone, Debug)]
pub struct SourceSpec {
    /// The source's key under `sources`.
    pub name: String,
    /// The repository or directory.
    pub origin: SourceOrigin,
    /// `patches`, as they are written.
    pub patches: Vec<String>,
    file: TomlFile,
    spans: BTreeMap<String, Range<usize>>,
}

/// Where a source's files come from.
#[derive(Clone, Debug)]
pub enum SourceOrigin {
    /// A repository.
    Git {
        /// The URL, as it is written.
        url: String,
        /// Which commit.
        reference: GitReference,
    },
    /// A directory, as it is written.
    Path(String),
}

/// The key that names a commit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GitReference {
    /// None of the keys.
    DefaultBranch,
    /// `rev`.
    Rev(String),
    /// `tag`.
    Tag(String),
    /// `branch`.
    Branch(String),
}

impl GitReference {
    /// The manifest's key and value.
    pub fn key_and_value(&self) -> Option<(&'static str, &str)> {
        match self {
            GitReference::DefaultBranch => None,
            GitReference::Rev(text) => Some(("rev", text)),
            GitReference::Tag(text) => Some(("tag", text)),
            GitReference::Branch(text) => Some(("branch", text)),
        }
    }
}

impl fmt::Display for GitReference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.key_and_value() {
            Some((key, value)) => write!(f, "{key} `{value}`"),
            None => f.write_str("default branch"),
        }
    }
}

impl SourceSpec {
    /// `written` is the value that `table` was read from.
    pub(super) fn new(
        file: &TomlFile,
        name: &str,
        table: SourceTable,
        written: &Value<'_>,
    ) -> Result<SourceSpec, Diagnostics> {
        let SourceTable { git, path, rev, tag, branch, patches } = table;
        let mut references = Vec::from_iter(rev.map(GitReference::Rev));
        references.extend(tag.map(GitReference::Tag));
        references.extend(branch.map(GitReference::Branch));
        let reference = references.first().cloned().unwrap_or(GitReference::DefaultBranch);
        let origin = match git.clone() {
            Some(url) => SourceOrigin::Git { url, reference },
            None => SourceOrigin::Path(path.clone().unwrap_or_default()),
        };
        let mut spans = BTreeMap::new();
        record_spans(written, "", &mut spans);
        let spec = SourceSpec { name: name.to_owned(), origin, patches, file: file.clone(), spans };

        let refuse = |key: &str, message: String, help: &str| {
            Err(spec.error("manifest-value", key, message).help(help).into())
        };
        if !is_plain_name(name) {
            let help = "use letters, digits, `-`, `_` and `.`, starting with a letter or digit";
            return refuse("", format!("`{name}` is not a valid name for a source"), help);
        }
        if git.is_some() == path.is_some() {
            let message = format!("source `{name}` needs exactly one of `git` and `path`");
            return refuse("", message, "`git` is a repository's URL, and `path` a directory");
        }
        let stated = Vec::from_iter(references.iter().filter_map(GitReference::key_and_value));
        if let (Some((key, _)), None) = (stated.first(), &git) {
            let help = "remove the key, or name the directory with `git` instead of `path`";
            return refuse(key, format!("`{key}` applies only to a `git` source"), help);
        }
        if let [(one, _), (other, _), ..] = stated[..] {
            return refuse(other, format!("both `{one}` and `{other}` name a commit"), "keep one");
        }
        for (key, value) in stated.into_iter().chain(git.as_deref().map(|url| ("git", url))) {
            if value.is_empty() || value.starts_with('-') || value.contains(char::is_control) {
                let help = "write it as you would for `git clone` or `git checkout`";
                return refuse(key, format!("`{value}` is not a valid `{key}`"), help);
            }
        }
        Ok(spec)
    }

    /// Where `key` of the source's table is written, or failing that the table.
    pub fn locate(&self, key: &str) -> Location {
        self.file.locate(self.spans.get(key).or(self.spans.get("")).cloned().unwrap_or_default())
    }

    /// An error that points at `key` of the source's table.
    pub fn error(&self, code: &'static str, key: &str, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(code, message).at(self.locate(key))
    }

    /// Resolves a path that the source's table gives.
    pub fn path(&self, relative: &str) -> PathBuf {
        self.file.dir().join(relative)
    }
}

/// Checks an `inherits` that leads out of the manifest, and that `image` names only `known`
/// sources.
pub(super) fn check_references(image: &Image, known: &[&str]) -> Result<(), Diagnostics> {
    let mut problems = Diagnostics::default();
    let mut named = Vec::new();
    if let Some(parent) = &image.outside_parent {
        let link = &parent.link;
        let fault = match (&link.source, &link.image, &link.xtask) {
            (_, None, Some(words)) if words.is_empty() => Some("`xtask` names no task"),
            (Some(_), Some(_), None) | (_, None, Some(_)) => None,
            (None, Some(_), None) => Some("`inherits` names an `image`, but not its `source`"),
            _ => Some("`inherits` needs exactly one of `image` and `xtask`"),
        };
        let help = "write `inherits = \"IMAGE\"` for an image of this manifest, or else \
                    `{ source = \"NAME\", image = \"IMAGE\" }` or \
                    `{ source = \"NAME\", xtask = [\"TASK\"] }`";
        if let Some(message) = fault {
            let error = Diagnostic::error("manifest-inherits", message);
            problems.push(error.at(parent.location.clone()).help(help));
        }
        named.extend(link.source.as_deref().map(|name| (name, parent.location.clone())));
    }
    for entry in image.entries() {
        let location = || image.locate(&format!("{}.source", entry.key));
        named.extend(entry.program.source.as_deref().map(|name| (name, location())));
    }
    for (name, location) in named.into_iter().filter(|(name, _)| !known.contains(name)) {
        let help = match known {
            [] => format!("declare it in a `sources.{name}` table, with `git` or `path`"),
            _ => suggest(name, known.iter().copied()),
        };
        let error = Diagnostic::error("unknown-source", format!("there is no source `{name}`"));
        problems.push(error.at(location).help(help));
    }
    problems.check()
}
