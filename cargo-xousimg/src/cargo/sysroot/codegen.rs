//! The part of a project's profile and rustflags that its standard library must share.

use std::collections::BTreeSet;
use std::path::Path;

use cargo_metadata::cargo_platform::{Cfg, Platform};
use toml::{Table, Value};
use xousimg::Result;

use crate::cargo::config::{ConfigFiles, lookup, read_table};
use crate::toolchain::{Target, Toolchain};

/// Cargo refuses a cycle of `inherits`, but profiles are read before Cargo runs.
const MAX_INHERITANCE: usize = 16;
/// The `-C` options that leave a library's code as it is. Any other is taken to change it.
const NOT_FOR_LIBRARIES: [&str; 13] = [
    "codegen-units",
    "debuginfo",
    "default-linker-libraries",
    "embed-bitcode",
    "incremental",
    "instrument-coverage",
    "link-arg",
    "link-args",
    "link-self-contained",
    "linker",
    "linker-flavor",
    "lto",
    "strip",
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Codegen {
    /// A TOML value. Every numeric level becomes 2: a panic in an unoptimised `std` takes 100 times
    /// as long, and level 3 would be one more sysroot to build.
    pub opt_level: &'static str,
    /// A library that unwinds needs a personality routine, which a `no_std` program lacks.
    pub aborts: bool,
    pub rustflags: Vec<String>,
}

impl Codegen {
    /// Optimised for speed, and able to unwind.
    pub fn usual(rustflags: &[String]) -> Codegen {
        Codegen { opt_level: "2", aborts: false, rustflags: flags_for_libraries(rustflags) }
    }

    /// The settings of `profile`, in the workspace whose Cargo.toml is `root`.
    pub fn of_profile(
        config: &ConfigFiles,
        root: &Path,
        profile: &str,
        flags: &[String],
    ) -> Codegen {
        let profiles = Profiles { config, manifest: read_table(root).unwrap_or_default() };
        let opt_level = profiles
            .setting(profile, &["package", "*", "opt-level"])
            .or_else(|| profiles.setting(profile, &["opt-level"]));
        Codegen {
            opt_level: match opt_level.as_deref() {
                Some("s") => "'s'",
                Some("z") => "'z'",
                _ => "2",
            },
            aborts: profiles.setting(profile, &["panic"]).as_deref() == Some("abort"),
            rustflags: flags_for_libraries(flags),
        }
    }
}

struct Profiles<'a> {
    config: &'a ConfigFiles,
    manifest: Table,
}

impl Profiles<'_> {
    fn setting(&self, profile: &str, key: &[&str]) -> Option<String> {
        let mut profile = profile.to_owned();
        for _ in 0..MAX_INHERITANCE {
            if let Some(value) = self.own_setting(&profile, key) {
                return Some(value);
            }
            profile = match profile.as_str() {
                "test" => "dev".to_owned(),
                "bench" => "release".to_owned(),
                custom => self.own_setting(custom, &["inherits"])?,
            };
        }
        None
    }

    fn own_setting(&self, profile: &str, key: &[&str]) -> Option<String> {
        let key = [&["profile", profile], key].concat();
        let configured = self.config.setting(&key).map(|setting| setting.value);
        match configured.as_ref().or_else(|| lookup(&self.manifest, &key))? {
            Value::String(text) => Some(text.clone()),
            other => Some(other.to_string()),
        }
    }
}

/// The flags that Cargo would pass for `target`. `kind` is `rustflags` or `rustdocflags`.
pub fn user_flags(
    config: &ConfigFiles,
    kind: &str,
    toolchain: &Toolchain,
    target: &Target,
) -> Result<Vec<String>> {
    let variable = kind.to_uppercase();
    if let Some(text) = config.variable(&format!("CARGO_ENCODED_{variable}")) {
        return Ok(text.split_terminator('\x1f').map(str::to_owned).collect());
    }
    if let Some(text) = config.variable(&variable) {
        return Ok(text.split_whitespace().map(str::to_owned).collect());
    }
    let mut flags = config.words(&["target", &target.name, kind]);
    let conditions = conditions_with(config, kind);
    if !conditions.is_empty() {
        let printed = toolchain.cfg(target)?;
        let cfg: Vec<Cfg> = printed.lines().filter_map(|line| line.parse().ok()).collect();
        for condition in conditions {
            if condition.parse().is_ok_and(|wanted: Platform| wanted.matches(&target.name, &cfg)) {
                flags.extend(config.words(&["target", condition, kind]));
            }
        }
    }
    Ok(if flags.is_empty() { config.words(&["build", kind]) } else { flags })
}

/// The `cfg(...)` of each table under `[target]` that has `key`.
fn conditions_with<'l>(config: &'l ConfigFiles, key: &str) -> BTreeSet<&'l str> {
    let mut conditions = BTreeSet::new();
    for file in config.all() {
        let Some(Value::Table(targets)) = file.table.get("target") else { continue };
        for (name, table) in targets {
            if name.starts_with("cfg(") && table.get(key).is_some() {
                conditions.insert(name.as_str());
            }
        }
    }
    conditions
}

/// Each `-C` and `-Z` option that can change a library's code, as one word.
fn flags_for_libraries(flags: &[String]) -> Vec<String> {
    let mut kept = Vec::new();
    let mut words = flags.iter().map(String::as_str);
    while let Some(word) = words.next() {
        let flag = match word {
            "-C" | "--codegen" => format!("-C{}", words.next().unwrap_or_default()),
            "-Z" => format!("-Z{}", words.next().unwrap_or_default()),
            _ => word.replacen("--codegen=", "-C", 1),
        };
        let name = flag.split('=').next().unwrap_or_default().replace('_', "-");
        let matters = match name.strip_prefix("-C") {
            Some(option) => !NOT_FOR_LIBRARIES.contains(&option),
            None => name.starts_with("-Z"),
        };
        if matters {
            kept.push(flag);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_flags_that_change_code_reach_the_library() {
        let flags = "-C link-arg=-Tx --cfg a -C target-feature=+zbb -Dwarnings -Clink_args=-s \
                     --codegen=force-frame-pointers -Z fmt-debug=none -L dir";
        let flags: Vec<String> = flags.split(' ').map(str::to_owned).collect();
        let kept = ["-Ctarget-feature=+zbb", "-Cforce-frame-pointers", "-Zfmt-debug=none"];
        assert_eq!(flags_for_libraries(&flags), kept);
    }

    #[test]
    fn a_profile_is_read_through_inheritance_variables_and_overrides() {
        let dir = tempfile::tempdir().unwrap();
        let root = dir.path().join("Cargo.toml");
        let manifest = "profile.release = { opt-level = 's', panic = 'abort' }\n\
                        profile.small = { inherits = 'release' }\n\
                        profile.circle = { inherits = 'circle' }";
        std::fs::write(&root, manifest).unwrap();
        let read = |config: &ConfigFiles, profile| {
            let codegen = Codegen::of_profile(config, &root, profile, &[]);
            (codegen.opt_level, codegen.aborts)
        };
        let mut config =
            ConfigFiles::read(dir.path(), &["profile.small.opt-level=2".into()]).unwrap();
        assert_eq!(read(&config, "bench"), ("'s'", true));
        assert_eq!(read(&config, "dev"), ("2", false));
        assert_eq!(read(&config, "circle"), ("2", false));
        config.env.insert("CARGO_PROFILE_SMALL_OPT_LEVEL".to_owned(), "z".to_owned());
        config.env.insert("CARGO_PROFILE_RELEASE_PANIC".to_owned(), "unwind".to_owned());
        assert_eq!(read(&config, "small"), ("2", false));
    }
}
