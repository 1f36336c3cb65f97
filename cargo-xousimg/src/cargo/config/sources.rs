//! Where a project's config has crates come from.
//!
//! Such settings are meant for the project's own dependencies. `cargo vendor` does not keep the
//! dependencies of the standard library, or of a registry program.

use std::ffi::OsString;
use std::path::PathBuf;

use toml::Value;
use xousimg::Result;

use super::{ConfigFile, ConfigFiles, lookup};

/// Cargo refuses a cycle of replacements, but the config is read before Cargo runs.
const MAX_REPLACEMENTS: usize = 8;

impl ConfigFiles {
    /// Whether the project takes registry crates from somewhere else.
    pub fn replaces_registry(&self) -> bool {
        self.of_project().any(ConfigFile::replaces_registry)
    }

    /// The directory of crates that stands in for the registry, if one does.
    pub fn vendor_dir(&self) -> Option<PathBuf> {
        let mut name = "crates-io".to_owned();
        for _ in 0..MAX_REPLACEMENTS {
            let Some(next) = self.setting(&["source", &name, "replace-with"]) else { break };
            name = next.value.as_str()?.to_owned();
        }
        let setting = self.setting(&["source", &name, "directory"])?;
        Some(setting.base.join(setting.value.as_str()?))
    }

    /// Whether the project may put its own code in place of a registry crate that is `wanted`.
    pub fn overrides(&self, wanted: impl Fn(&str) -> bool) -> bool {
        self.of_project().any(|file| {
            file.table.contains_key("paths") || file.patches().any(|patch| wanted(patch.package))
        })
    }

    /// The directories that `[patch]` substitutes for the registry crate `name`, strongest first.
    pub fn patch_dirs(&self, name: &str) -> Vec<PathBuf> {
        let mut dirs = Vec::new();
        for file in self.all() {
            for CratePatch { key, .. } in file.patches().filter(|patch| patch.package == name) {
                if let Some(path) = file.setting(&["patch", "crates-io", key, "path"]) {
                    dirs.extend(path.value.as_str().map(|text| path.base.join(text)));
                }
            }
        }
        dirs
    }

    /// A config like that of `cargo install`: from the nearest directory that replaces or patches
    /// no crate. Also returns the `flags` that replace or patch none.
    pub fn outside_project(&self, flags: &[OsString]) -> Result<(ConfigFiles, Vec<OsString>)> {
        let kept = self.flags_for_any_workspace(flags)?;
        let mut config = self.clone();
        for dir in self.dir.ancestors() {
            config = ConfigFiles::read(dir, &kept)?;
            if !config.of_project().any(ConfigFile::chooses_sources) {
                break;
            }
        }
        Ok((config, kept))
    }

    /// The `--config` `flags` that replace or patch no crate.
    pub fn flags_for_any_workspace(&self, flags: &[OsString]) -> Result<Vec<OsString>> {
        let mut kept = Vec::new();
        for flag in flags {
            let alone = ConfigFiles::read(&self.dir, std::slice::from_ref(flag))?;
            if !alone.flags.iter().any(ConfigFile::chooses_sources) {
                kept.push(flag.clone());
            }
        }
        Ok(kept)
    }

    /// Every file and flag, except the files in Cargo's home.
    fn of_project(&self) -> impl Iterator<Item = &ConfigFile> {
        self.all().filter(|file| match (&file.path, &self.cargo_home) {
            (Some(path), Some(home)) => !path.starts_with(home),
            _ => true,
        })
    }
}

/// An entry of `[patch.crates-io]`.
struct CratePatch<'a> {
    key: &'a str,
    /// The crate that the entry replaces.
    package: &'a str,
}

impl ConfigFile {
    fn patches(&self) -> impl Iterator<Item = CratePatch<'_>> {
        let table = lookup(&self.table, &["patch", "crates-io"]).and_then(Value::as_table);
        table.into_iter().flatten().map(|(key, patch)| CratePatch {
            key,
            package: patch.get("package").and_then(Value::as_str).unwrap_or(key),
        })
    }

    fn replaces_registry(&self) -> bool {
        lookup(&self.table, &["source", "crates-io"]).is_some()
    }

    fn chooses_sources(&self) -> bool {
        self.replaces_registry()
            || ["patch", "paths"].iter().any(|key| self.table.contains_key(*key))
    }
}
