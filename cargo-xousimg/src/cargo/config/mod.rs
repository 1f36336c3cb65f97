//! Cargo's configuration, as Cargo would see it. `cargo-config2` cannot serve, since it knows
//! neither `--config`, nor `include`, nor profiles.

mod sources;
mod target_dir;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use toml::{Table, Value};
use xousimg::{Diagnostic, Result};

pub use self::target_dir::TargetDir;
use crate::os::files::{self, shown};

pub const MAX_TOML_LEN: u64 = 16 << 20;
/// Cargo refuses a cycle of includes, but the config is read before Cargo runs.
const MAX_INCLUDE_DEPTH: usize = 8;

/// One file, or one `--config KEY=VALUE`.
#[derive(Clone)]
pub struct ConfigFile {
    pub table: Table,
    pub path: Option<PathBuf>,
}

/// In order of precedence: `flags`, the environment, then `files`. Each list has the strongest
/// first.
#[derive(Clone)]
pub struct ConfigFiles {
    /// Where Cargo runs.
    pub dir: PathBuf,
    pub cargo_home: Option<PathBuf>,
    /// Variables that Cargo gets besides this process's environment.
    pub env: BTreeMap<String, String>,
    flags: Vec<ConfigFile>,
    files: Vec<ConfigFile>,
}

/// The value that one file, flag or variable gives a key.
pub struct Setting {
    pub value: Value,
    /// The directory that a relative path in the value starts from.
    pub base: PathBuf,
    /// The file, flag or variable, for messages.
    pub source: String,
}

impl ConfigFiles {
    /// `flags` are the values of `--config`.
    pub fn read(dir: &Path, flags: &[OsString]) -> Result<ConfigFiles> {
        let mut flag_files = Vec::new();
        for flag in flags.iter().rev() {
            if Path::new(flag).is_file() {
                read_file(Path::new(flag), 0, &mut flag_files)?;
            } else {
                let table = flag.to_string_lossy().parse().unwrap_or_default();
                flag_files.push(ConfigFile { table, path: None });
            }
        }
        let cargo_home = files::home_of_tool("CARGO_HOME", ".cargo");
        let cargo_home = cargo_home.map(|home| files::normal(&home)).transpose()?;
        let mut dirs: Vec<PathBuf> = dir.ancestors().map(|dir| dir.join(".cargo")).collect();
        dirs.extend(cargo_home.clone().filter(|home| !dirs.contains(home)));
        let mut files = Vec::new();
        for dir in dirs {
            let paths = [dir.join("config"), dir.join("config.toml")];
            if let Some(path) = paths.iter().find(|path| path.is_file()) {
                read_file(path, 0, &mut files)?;
            }
        }
        let (dir, env) = (dir.to_owned(), BTreeMap::new());
        Ok(ConfigFiles { dir, cargo_home, env, flags: flag_files, files })
    }

    /// The configuration of another Cargo, which runs in `dir`. Files are read only if `dir`
    /// differs.
    pub fn in_dir(&self, dir: &Path, flags: &[OsString]) -> Result<ConfigFiles> {
        if self.dir == dir { Ok(self.clone()) } else { ConfigFiles::read(dir, flags) }
    }

    /// Every `--config` and every file, strongest first.
    pub fn all(&self) -> impl Iterator<Item = &ConfigFile> {
        self.flags.iter().chain(&self.files)
    }

    pub fn variable(&self, name: &str) -> Option<String> {
        self.env.get(name).cloned().or_else(|| std::env::var(name).ok())
    }

    /// Each value that `key` is given, strongest first.
    fn settings(&self, key: &[&str]) -> Vec<Setting> {
        let name = format!("CARGO_{}", key.join("_")).to_uppercase().replace(['-', '.'], "_");
        let mut settings = Vec::from_iter(self.flags.iter().filter_map(|flag| flag.setting(key)));
        settings.extend(self.variable_setting(name));
        settings.extend(self.files.iter().filter_map(|file| file.setting(key)));
        settings
    }

    /// The strongest setting of `key` that is not an empty string.
    pub fn setting(&self, key: &[&str]) -> Option<Setting> {
        self.settings(key).into_iter().find(|setting| setting.value.as_str() != Some(""))
    }

    /// A list of words. Cargo joins arrays, weakest first; of strings, the strongest file's wins.
    pub fn words(&self, key: &[&str]) -> Vec<String> {
        let strings = self.all().filter_map(|file| lookup(&file.table, key)?.as_str());
        let overruled = strings.count().saturating_sub(1);
        let mut words = Vec::new();
        for Setting { value, .. } in self.settings(key).iter().rev().skip(overruled) {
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

    /// The program for `key` of `[build]`, such as `rustc-wrapper`. Its short variable, such as
    /// `RUSTC_WRAPPER`, takes precedence, and an empty value means no program.
    pub fn program(&self, key: &str) -> Option<PathBuf> {
        let short = self.variable_setting(key.to_uppercase().replace('-', "_"));
        let Setting { value, base, .. } =
            short.into_iter().chain(self.settings(&["build", key])).next()?;
        let text = value.as_str().filter(|text| !text.is_empty())?;
        Some(if text.contains(['/', '\\']) { base.join(text) } else { text.into() })
    }

    fn variable_setting(&self, name: String) -> Option<Setting> {
        let base = std::env::current_dir().unwrap_or_default();
        Some(Setting { value: self.variable(&name)?.into(), base, source: name })
    }
}

impl ConfigFile {
    fn setting(&self, key: &[&str]) -> Option<Setting> {
        let value = lookup(&self.table, key)?.clone();
        let Some(path) = &self.path else {
            let base = std::env::current_dir().unwrap_or_default();
            return Some(Setting { value, base, source: format!("`--config {}`", key.join(".")) });
        };
        let (dir, (name, tables)) = (path.parent()?, key.split_last()?);
        let source = format!("`[{}] {name}` in {}", tables.join("."), shown(path));
        Some(Setting { value, base: dir.parent().unwrap_or(dir).to_owned(), source })
    }
}

pub fn lookup<'t>(table: &'t Table, key: &[&str]) -> Option<&'t Value> {
    let (first, rest) = key.split_first()?;
    rest.iter().try_fold(table.get(*first)?, |value, part| value.get(part))
}

pub fn one_or_many(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// One of Cargo's own files: a config file or a Cargo.toml.
pub fn read_table(path: &Path) -> Result<Table> {
    let text = String::from_utf8_lossy(&files::read(path, MAX_TOML_LEN)?).into_owned();
    text.parse().map_err(|error: toml::de::Error| {
        let message = format!("cannot read `{}`: {}", shown(path), error.message());
        Diagnostic::error("cargo-config", message)
            .help("run `cargo metadata` to see which line is wrong")
            .into()
    })
}

pub fn package_name(cargo_toml: &Table) -> Option<String> {
    lookup(cargo_toml, &["package", "name"])?.as_str().map(str::to_owned)
}

/// Whether the text of a Cargo.lock lists a package called `name`.
pub fn is_locked(lock: &str, name: &str) -> bool {
    lock.contains(&format!("name = {name:?}"))
}

/// Adds the file, and then the files that it includes. Cargo judges whether one may be missing.
fn read_file(path: &Path, depth: usize, files: &mut Vec<ConfigFile>) -> Result<()> {
    let table = read_table(path)?;
    let includes = table.get("include").filter(|_| depth < MAX_INCLUDE_DEPTH).cloned();
    files.push(ConfigFile { table, path: Some(path.to_owned()) });
    for include in includes.iter().flat_map(one_or_many).rev() {
        let name = include.get("path").unwrap_or(include).as_str().unwrap_or_default();
        let included = path.with_file_name("").join(name);
        if included.is_file() {
            read_file(&included, depth + 1, files)?;
        }
    }
    Ok(())
}
