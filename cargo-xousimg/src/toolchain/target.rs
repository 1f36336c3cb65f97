//! A compilation target: built into rustc, or described in a JSON file.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_model::generate::Cpu;
use xousimg_model::manifest::is_target_file;

use crate::os::files::{self, shown};

const MAX_SPECIFICATION_LEN: u64 = 1 << 20;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Target {
    /// Cargo's `TARGET` variable. For a JSON file, that is the file's stem.
    pub name: String,
    pub specification: Option<PathBuf>,
    pub cpu: Cpu,
    has_std: bool,
}

impl Target {
    pub fn named(name: &str) -> Target {
        let has_std = !name.split('-').any(|part| part == "none");
        Target {
            name: name.to_owned(),
            specification: None,
            cpu: Cpu::of_builtin_target(name),
            has_std,
        }
    }

    /// `text` is a name, or the path of a file relative to `dir`.
    pub fn resolve(text: &str, dir: &Path) -> Result<Target> {
        if !is_target_file(text) {
            return Ok(Target::named(text));
        }
        let path = dir.join(text);
        let specification = read_specification(&path)?;
        let os = specification.get("os").and_then(|os| os.as_str());
        Ok(Target {
            name: path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            cpu: cpu_of(&specification),
            has_std: os == Some("xous"),
            specification: Some(path),
        })
    }

    /// The value of Cargo's `--target`.
    pub fn argument(&self) -> &OsStr {
        self.specification.as_ref().map_or(self.name.as_ref(), |path| path.as_os_str())
    }

    pub fn has_std(&self) -> bool {
        self.has_std
    }

    /// The hash of the JSON file. Empty for a built-in target.
    pub fn specification_digest(&self) -> Result<String> {
        let Some(path) = &self.specification else { return Ok(String::new()) };
        Ok(files::sha256(&files::read(path, MAX_SPECIFICATION_LEN)?))
    }

    /// The crates that `-Zbuild-std` must build.
    pub fn library_crates(&self) -> &'static str {
        if self.has_std { "std,panic_abort,panic_unwind" } else { "core,alloc" }
    }

    /// The first part of the triple, such as `riscv32imac`, or the JSON file's `arch`.
    pub fn architecture(&self) -> Result<String> {
        let Some(path) = &self.specification else {
            return Ok(self.name.split('-').next().unwrap_or_default().to_owned());
        };
        let specification = read_specification(path)?;
        Ok(specification.get("arch").and_then(|arch| arch.as_str()).unwrap_or_default().to_owned())
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.specification {
            Some(path) => f.write_str(&shown(path)),
            None => f.write_str(&self.name),
        }
    }
}

fn cpu_of(specification: &serde_json::Map<String, serde_json::Value>) -> Cpu {
    let value = |key: &str| match specification.get(key) {
        Some(serde_json::Value::String(text)) => text.clone(),
        // Newer compilers write the width as a number.
        Some(other) => other.to_string(),
        None => String::new(),
    };
    Cpu::from_cfg(&value("target-pointer-width"), &value("target-endian"))
}

fn read_specification(path: &Path) -> Result<serde_json::Map<String, serde_json::Value>> {
    serde_json::from_slice(&files::read(path, MAX_SPECIFICATION_LEN)?).map_err(|error| {
        let message = format!("`{}` is not a valid target specification: {error}", shown(path));
        let help = "save the file as JSON, in UTF-8 with no byte order mark; `RUSTC_BOOTSTRAP=1 \
                    rustc -Zunstable-options --print target-spec-json --target NAME` prints a \
                    specification to start from";
        Diagnostic::error("target", message).help(help).into()
    })
}
