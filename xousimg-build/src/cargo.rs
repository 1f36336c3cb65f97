//! A build script's variables from Cargo, and its instructions to Cargo.

use std::path::{Path, PathBuf};

use xousimg_model::diagnostic::{Diagnostic, Diagnostics};

/// A variable that Cargo gives every build script.
pub fn variable(name: &str) -> Result<String, Diagnostics> {
    std::env::var(name).map_err(|error| {
        let message = format!("cannot read {name}: {error}");
        Diagnostic::error("helper", message).help("call xousimg-build from a build.rs").into()
    })
}

/// An optional variable, a change to which reruns the script. An empty value counts as unset.
pub fn watched_variable(name: &str) -> Option<std::ffi::OsString> {
    println!("cargo::rerun-if-env-changed={name}");
    std::env::var_os(name).filter(|value| !value.is_empty())
}

/// Makes a change to the file rerun the script.
pub fn watch(path: &Path) {
    println!("cargo::rerun-if-changed={}", path.display());
}

pub fn out_dir() -> Result<PathBuf, Diagnostics> {
    variable("OUT_DIR").map(PathBuf::from)
}

/// Writes a file in `OUT_DIR`.
pub fn write(name: &str, text: &str) -> Result<(), Diagnostics> {
    let path = out_dir()?.join(name);
    std::fs::write(&path, text).map_err(|error| {
        Diagnostic::error("io", format!("cannot write `{}`: {error}", path.display())).into()
    })
}
