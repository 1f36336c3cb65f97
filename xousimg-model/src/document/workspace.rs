//! The Cargo.toml files around a package, and which file holds its manifest.

use std::path::{Path, PathBuf};

use super::file::TomlFile;
use super::glob::children;
use super::lookup::{list_at, text_at};
use super::members;
use crate::diagnostic::{Diagnostic, Diagnostics};

/// The name of a manifest that is found without being named, if no Cargo.toml has one.
pub const CONFIG_FILE: &str = "xousimg.toml";

/// The Cargo.toml files around a package.
#[derive(Debug)]
pub struct Workspace {
    package: TomlFile,
    root: TomlFile,
    /// The Cargo.toml of each member, if Cargo has been asked.
    members: Option<Vec<PathBuf>>,
}

impl Workspace {
    /// The workspace of the Cargo.toml at the absolute path `manifest_path`.
    pub fn around(manifest_path: &Path) -> Result<Workspace, Diagnostics> {
        let package = TomlFile::read(manifest_path)?;
        package.parse()?;
        Ok(Workspace { root: members::root_of(&package), package, members: None })
    }

    /// Takes Cargo's word for the Cargo.toml of the root and of each member.
    pub fn with_members(
        self,
        root: &Path,
        members: Vec<PathBuf>,
    ) -> Result<Workspace, Diagnostics> {
        let root = if root == self.root.path { self.root } else { TomlFile::read(root)? };
        Ok(Workspace { package: self.package, root, members: Some(members) })
    }

    /// The files that can change the list of members, besides the members' own. Some do not exist.
    pub fn deciding_files(&self) -> Vec<PathBuf> {
        let mut paths = members::listed(&self.root);
        paths.push(self.root.path.clone());
        paths.extend(self.package.dir().ancestors().map(|dir| dir.join("Cargo.toml")));
        paths
    }

    /// The Cargo.toml that the workspace was found from.
    pub fn package(&self) -> &TomlFile {
        &self.package
    }

    /// The file with the `xousimg` table: the package's own, else the workspace's, else that of the
    /// one member which has one. Falls back to the first of [`Workspace::config_files`].
    pub fn declaring_file(&self) -> Result<TomlFile, Diagnostics> {
        for file in [&self.package, &self.root] {
            if file.metadata_table()?.is_some() {
                return Ok(file.clone());
            }
        }
        let mut found = Vec::new();
        for member in self.members() {
            if member.metadata_table()?.is_some() {
                found.push(member);
            }
        }
        if found.len() == 1 {
            return Ok(found.remove(0));
        }
        if let Some(path) = self.config_files().first() {
            return TomlFile::read(path);
        }
        let root = self.root.path.display();
        let (message, help) = if found.is_empty() {
            (
                format!("`{root}` declares no boot image"),
                "run `cargo xousimg init` to add an image; for an app, also give `--board`, such \
                 as `--board dabao`",
            )
        } else {
            (
                format!("several members of `{root}` declare boot images"),
                "choose a member with `--manifest-path`, or move the images under \
                 `[workspace.metadata.xousimg]`",
            )
        };
        let mut error = Diagnostic::error("no-manifest", message).help(help);
        for path in self.members().iter().map(|member| member.dir().join(CONFIG_FILE)) {
            if path.is_file() {
                error = error.note(format!(
                    "`{}` is used only when you run the command from its directory",
                    path.display()
                ));
            }
        }
        Err(error.into())
    }

    /// Each [`CONFIG_FILE`] that exists beside the package's or the root's Cargo.toml.
    pub fn config_files(&self) -> Vec<PathBuf> {
        let mut paths =
            vec![self.package.dir().join(CONFIG_FILE), self.root.dir().join(CONFIG_FILE)];
        paths.dedup();
        paths.retain(|path| path.is_file());
        paths
    }

    /// The workspace's own Cargo.toml.
    pub fn root(&self) -> &TomlFile {
        &self.root
    }

    /// The root and each member.
    pub fn members(&self) -> Vec<TomlFile> {
        let Some(paths) = &self.members else { return members::all(&self.root) };
        let mut members = vec![self.root.clone()];
        for path in paths.iter().filter(|path| **path != self.root.path) {
            members.extend(TomlFile::read(path).ok());
        }
        members
    }
}

impl TomlFile {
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
