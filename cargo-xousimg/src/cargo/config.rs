//! Finds `[build] target` as Cargo would. `cargo-config2` knows neither `--config` nor `include`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use toml::{Table, Value};
use xousimg_model::manifest::is_target_file;

use crate::files::shown;

/// Cargo refuses a cycle of includes, but only after we have looked.
const MAX_INCLUDE_DEPTH: usize = 8;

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
    for setting in overrides.iter().rev() {
        let found = if Path::new(setting).is_file() {
            in_file(Path::new(setting), 0)
        } else {
            let table = setting.to_string_lossy().parse().unwrap_or_default();
            in_table(&table, &current_dir, "`--config build.target`".to_owned())
        };
        if found.is_some() {
            return found;
        }
    }
    if let Some(target) = std::env::var("CARGO_BUILD_TARGET").ok().filter(|text| !text.is_empty()) {
        let targets = vec![anchored(&target, &current_dir)];
        return Some(BuildTarget { targets, source: "CARGO_BUILD_TARGET".to_owned() });
    }
    let config_dirs = dir.ancestors().map(|dir| dir.join(".cargo"));
    let mut files = config_dirs.chain(cargo_home.map(Path::to_owned)).filter_map(config_file);
    files.find_map(|path| in_file(&path, 0))
}

fn config_file(dir: PathBuf) -> Option<PathBuf> {
    ["config", "config.toml"].into_iter().map(|name| dir.join(name)).find(|path| path.is_file())
}

/// A file that cannot be read has no target; Cargo will say what is wrong with it.
fn in_file(path: &Path, depth: usize) -> Option<BuildTarget> {
    let table: Table = std::fs::read_to_string(path).ok()?.parse().ok()?;
    let dir = path.parent()?;
    let source = format!("`[build] target` in {}", shown(path));
    if let Some(found) = in_table(&table, dir.parent().unwrap_or(dir), source) {
        return Some(found);
    }
    if depth == MAX_INCLUDE_DEPTH {
        return None;
    }
    let includes = one_or_many(table.get("include")?);
    includes.iter().rev().find_map(|include| {
        let name = include.get("path").unwrap_or(include).as_str()?;
        in_file(&dir.join(name), depth + 1)
    })
}

fn in_table(table: &Table, base: &Path, source: String) -> Option<BuildTarget> {
    let values = one_or_many(table.get("build")?.get("target")?);
    let targets = values.iter().filter_map(Value::as_str).map(|target| anchored(target, base));
    Some(BuildTarget { targets: targets.collect(), source })
}

fn one_or_many(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// A name as it is, and a file as a path that holds from any directory.
pub fn anchored(target: &str, base: &Path) -> String {
    if is_target_file(target) { base.join(target).display().to_string() } else { target.to_owned() }
}
