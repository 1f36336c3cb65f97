//! Collects the products of one `cargo build` from its JSON messages.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use cargo_metadata::{Message, PackageId};
use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Result};

pub const UNEXPECTED_OUTPUT_HELP: &str = "if XOUSIMG_CARGO is set, check that it names Cargo, or a \
                                          wrapper that passes Cargo's output on";

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct BuiltBinary {
    pub name: String,
    pub path: PathBuf,
    pub features: BTreeSet<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct BuiltLibrary {
    pub package: String,
    pub features: BTreeSet<String>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Outcome {
    pub binaries: Vec<BuiltBinary>,
    pub libraries: Vec<BuiltLibrary>,
    /// The names of the variables that build scripts set.
    pub script_variables: BTreeSet<String>,
    /// The files from which `utralib` generated its registers.
    pub svd_files: Vec<PathBuf>,
}

impl Outcome {
    pub fn read_line(&mut self, line: &str) {
        match serde_json::from_str(line) {
            Ok(Message::CompilerArtifact(artifact)) => {
                let features = artifact.features.into_iter().collect();
                if let Some(path) = artifact.executable {
                    let name = artifact.target.name;
                    self.binaries.push(BuiltBinary { name, path: path.into(), features });
                } else if !artifact.target.is_custom_build() {
                    let package = package_name(&artifact.package_id);
                    self.libraries.push(BuiltLibrary { package, features });
                }
            }
            Ok(Message::BuildScriptExecuted(script)) => {
                if package_name(&script.package_id) == "utralib" && self.svd_files.is_empty() {
                    self.svd_files = watched_svd_files(script.out_dir.as_std_path());
                }
                self.script_variables.extend(script.env.into_iter().map(|(name, _)| name));
            }
            _ => {}
        }
    }

    pub fn replaces_a_binary_of(&self, earlier: &Outcome) -> bool {
        self.binaries.iter().any(|new| earlier.binaries.iter().any(|old| old.path == new.path))
    }

    /// Units that share a call never share a binary's name, unless they are the same unit.
    pub fn binary(&self, name: &str) -> Result<&BuiltBinary> {
        self.binaries.iter().find(|binary| binary.name == name).ok_or_else(|| {
            Diagnostic::error("cargo", format!("Cargo did not report the binary `{name}`"))
                .help(UNEXPECTED_OUTPUT_HELP)
                .into()
        })
    }
}

/// Cargo keeps what a build script printed beside its `OUT_DIR`.
fn watched_svd_files(out_dir: &Path) -> Vec<PathBuf> {
    let printed = std::fs::read_to_string(out_dir.with_file_name("output")).unwrap_or_default();
    let watched = printed.lines().filter_map(|line| Some(line.split_once(":rerun-if-changed=")?.1));
    watched.filter(|path| path.ends_with(".svd")).map(PathBuf::from).collect()
}

/// An ID is `URL#NAME@VERSION`, or `URL#VERSION` if the URL's path ends in the name.
fn package_name(id: &PackageId) -> String {
    let (url, fragment) = id.repr.rsplit_once('#').unwrap_or((&id.repr, ""));
    if let Some((name, _)) = fragment.split_once('@') {
        return name.to_owned();
    }
    let path = url.split('?').next().unwrap_or(url);
    path.rsplit('/').next().unwrap_or(path).to_owned()
}
