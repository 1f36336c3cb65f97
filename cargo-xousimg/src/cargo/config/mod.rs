//! Cargo's configuration, as Cargo would see it. `cargo-config2` knows neither `--config`, nor
//! `include`, nor profiles.

pub mod build_target;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

/// Cargo refuses a cycle of includes, but only after we have looked.
const MAX_INCLUDE_DEPTH: usize = 8;

/// One file, or one `--config KEY=VALUE`.
pub struct ConfigFile {
    pub table: Table,
    pub file: Option<PathBuf>,
}

/// In order of precedence: `overrides`, the environment, then `files`. Each list has the strongest
/// first.
pub struct ConfigFiles {
    pub overrides: Vec<ConfigFile>,
    /// What Cargo gets besides this process's environment.
    pub env: BTreeMap<String, String>,
    pub files: Vec<ConfigFile>,
}

impl ConfigFiles {
    /// `dir` is where Cargo runs, and `overrides` are the values of its `--config`.
    pub fn read(dir: &Path, cargo_home: Option<&Path>, overrides: &[OsString]) -> ConfigFiles {
        let mut layers =
            ConfigFiles { overrides: Vec::new(), env: BTreeMap::new(), files: Vec::new() };
        for setting in overrides.iter().rev() {
            if Path::new(setting).is_file() {
                read_file(Path::new(setting), 0, &mut layers.overrides);
            } else {
                let table = setting.to_string_lossy().parse().unwrap_or_default();
                layers.overrides.push(ConfigFile { table, file: None });
            }
        }
        let mut dirs: Vec<PathBuf> = dir.ancestors().map(|dir| dir.join(".cargo")).collect();
        dirs.extend(cargo_home.map(Path::to_owned).filter(|home| !dirs.contains(home)));
        for path in dirs.into_iter().filter_map(config_file) {
            read_file(&path, 0, &mut layers.files);
        }
        layers
    }

    pub fn variable(&self, name: &str) -> Option<String> {
        self.env.get(name).cloned().or_else(|| std::env::var(name).ok())
    }

    /// Each value that `key` is given, strongest first.
    pub fn values(&self, key: &[&str]) -> Vec<Value> {
        let name = format!("CARGO_{}", key.join("_")).to_uppercase().replace(['-', '.'], "_");
        let in_layer = |layer: &ConfigFile| lookup(&layer.table, key).cloned();
        let mut values: Vec<Value> = self.overrides.iter().filter_map(in_layer).collect();
        values.extend(self.variable(&name).map(Value::String));
        values.extend(self.files.iter().filter_map(in_layer));
        values
    }

    /// A list of words. Cargo joins arrays, weakest first; of strings, the strongest file's wins.
    pub fn words(&self, key: &[&str]) -> Vec<String> {
        let values = self.values(key);
        let stated = self.overrides.iter().chain(&self.files);
        let strings = stated.filter_map(|layer| lookup(&layer.table, key)?.as_str());
        let overruled = strings.count().saturating_sub(1);
        let mut words = Vec::new();
        for value in values.iter().rev().skip(overruled) {
            match value {
                Value::String(text) => words.extend(text.split_whitespace().map(str::to_owned)),
                list => {
                    let items = one_or_many(list).iter().filter_map(Value::as_str);
                    words.extend(items.map(str::to_owned));
                }
            }
        }
        words
    }
}

pub fn lookup<'t>(table: &'t Table, key: &[&str]) -> Option<&'t Value> {
    let (first, rest) = key.split_first()?;
    rest.iter().try_fold(table.get(*first)?, |value, part| value.get(part))
}

pub fn one_or_many(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

fn config_file(dir: PathBuf) -> Option<PathBuf> {
    ["config", "config.toml"].into_iter().map(|name| dir.join(name)).find(|path| path.is_file())
}

/// A file that cannot be read is empty; Cargo will say what is wrong with it.
pub fn read_table(path: &Path) -> Table {
    std::fs::read_to_string(path).ok().and_then(|text| text.parse().ok()).unwrap_or_default()
}

fn read_file(path: &Path, depth: usize, layers: &mut Vec<ConfigFile>) {
    let table = read_table(path);
    let includes = table.get("include").filter(|_| depth < MAX_INCLUDE_DEPTH).cloned();
    layers.push(ConfigFile { table, file: Some(path.to_owned()) });
    for include in includes.iter().flat_map(one_or_many).rev() {
        if let Some(name) = include.get("path").unwrap_or(include).as_str() {
            read_file(&path.with_file_name("").join(name), depth + 1, layers);
        }
    }
}
