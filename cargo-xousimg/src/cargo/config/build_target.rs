//! Finds `[build] target` as Cargo would.

use std::ffi::OsString;
use std::path::Path;

use toml::Value;
use xousimg_model::manifest::is_target_file;

use super::{ConfigFile, ConfigFiles, lookup, one_or_many};
use crate::os::files::shown;

#[derive(Clone, Debug)]
pub struct BuildTarget {
    /// Names, and absolute paths of JSON files.
    pub targets: Vec<String>,
    /// Where it is set, for messages.
    pub source: String,
}

/// `dir` is where Cargo runs, and `overrides` are the values of its `--config`.
pub fn build_target(
    dir: &Path,
    cargo_home: Option<&Path>,
    overrides: &[OsString],
) -> Option<BuildTarget> {
    let current_dir = std::env::current_dir().unwrap_or_default();
    let layers = ConfigFiles::read(dir, cargo_home, overrides);
    if let Some(found) = layers.overrides.iter().find_map(|layer| in_layer(layer, &current_dir)) {
        return Some(found);
    }
    if let Some(target) = layers.variable("CARGO_BUILD_TARGET").filter(|text| !text.is_empty()) {
        let targets = vec![anchored(&target, &current_dir)];
        return Some(BuildTarget { targets, source: "CARGO_BUILD_TARGET".to_owned() });
    }
    layers.files.iter().find_map(|layer| in_layer(layer, &current_dir))
}

fn in_layer(layer: &ConfigFile, current_dir: &Path) -> Option<BuildTarget> {
    let values = one_or_many(lookup(&layer.table, &["build", "target"])?);
    let (base, source) = match &layer.file {
        Some(path) => {
            let dir = path.parent()?;
            (dir.parent().unwrap_or(dir), format!("`[build] target` in {}", shown(path)))
        }
        None => (current_dir, "`--config build.target`".to_owned()),
    };
    let targets = values.iter().filter_map(Value::as_str).map(|target| anchored(target, base));
    Some(BuildTarget { targets: targets.collect(), source })
}

/// A name as it is, and a file as a path that holds from any directory.
pub fn anchored(target: &str, base: &Path) -> String {
    if is_target_file(target) { base.join(target).display().to_string() } else { target.to_owned() }
}
