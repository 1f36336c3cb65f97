//! Adds to rustc's list of what a crate depends on, from which Cargo judges whether it is fresh.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::rustc_args::value_of;

/// Where rustc wrote the list, if it did.
pub fn path(args: &[OsString]) -> Option<PathBuf> {
    let mut name = value_of(args, "--crate-name")?.to_owned();
    name.push(value_of(args, "extra-filename").unwrap_or_default());
    name.push(".d");
    Some(Path::new(value_of(args, "--out-dir")?).join(name)).filter(|path| path.is_file())
}

/// Has Cargo compile the crate again when the variable `name` changes.
pub fn add_variable(dep_info: &Path, name: &str) -> io::Result<()> {
    let Some(value) = std::env::var_os(name) else { return Ok(()) };
    let value = value.to_string_lossy();
    let escaped = value.replace('\\', "\\\\").replace('\n', "\\n").replace('\r', "\\r");
    let mut file = std::fs::OpenOptions::new().append(true).open(dep_info)?;
    writeln!(file, "\n# env-dep:{name}={escaped}")
}

/// Adds `files` to the first rule, which is the one that Cargo reads.
pub fn add_files(dep_info: &Path, files: &[PathBuf]) -> io::Result<()> {
    if files.is_empty() {
        return Ok(());
    }
    let mut text = std::fs::read_to_string(dep_info)?;
    let end_of_rule = text.find('\n').unwrap_or(text.len());
    for file in files {
        text.insert_str(end_of_rule, &format!(" {}", file.to_string_lossy().replace(' ', "\\ ")));
    }
    std::fs::write(dep_info, text)
}
