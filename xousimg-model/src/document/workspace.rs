//! The Cargo.toml files around a package, and which file holds its manifest.

use std::path::Path;

use super::glob::children;
use super::lookup::{list_at, text_at};
use super::members;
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
        package.parse()?;
        Ok(Workspace { root: members::root_of(&package), package })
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

    /// The root and each member.
    pub fn members(&self) -> Vec<Source> {
        members::all(&self.root)
    }
}

impl Source {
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
