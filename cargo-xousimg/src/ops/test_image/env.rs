//! Chooses which of this machine's variables a program under test gets.
//!
//! Cargo gives its runner the user's variables mixed with its own. So `test` records which
//! variables there were before Cargo, and hands that record to each `exec`.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::process::Command;

use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Result};

use crate::cargo::config::ConfigFiles;
use crate::os::{files, process};
use crate::project;
use crate::ui::redact_keys::holds_key;

const HANDOVER_VARIABLE: &str = "XOUSIMG_TEST_ENV";
const PASSED_PREFIXES: [&str; 3] = ["RUST_", "CARGO_", "NEXTEST"];
const PASSED_NAMES: [&str; 3] = ["RUSTC_BOOTSTRAP", "CARGO", "OUT_DIR"];
/// Variables that may hold a registry's token.
const WITHHELD_PREFIXES: [&str; 2] = ["CARGO_REGISTRY_", "CARGO_REGISTRIES_"];
const FINGERPRINT_DIGITS: usize = 12;

/// One `--env`.
#[derive(Clone, Debug)]
pub struct EnvFlag {
    pub name: String,
    /// `None` stands for the value in the user's shell.
    pub value: Option<String>,
}

#[derive(Default, Deserialize, Serialize)]
pub struct TestEnv {
    /// The variables of `--env` and of Cargo's `[env]`. `None` is the value that `exec` finds.
    named: BTreeMap<String, Option<String>>,
    /// A hash of each variable that Cargo was started with. Cargo or a build script set any other.
    fingerprints: Option<BTreeSet<String>>,
    key_variables: BTreeSet<String>,
}

impl TestEnv {
    /// Call this once the project has been read, so that its key variables are known.
    pub fn new(config: &ConfigFiles) -> TestEnv {
        let tables = config.all().filter_map(|file| file.table.get("env")?.as_table());
        let named = tables.flat_map(|table| table.keys()).map(|name| (name.clone(), None));
        TestEnv {
            named: named.collect(),
            fingerprints: None,
            key_variables: process::hidden_variables(),
        }
    }

    /// What `test` has handed over, or else what the current directory implies.
    pub fn find() -> Result<TestEnv> {
        let text = std::env::var(HANDOVER_VARIABLE).unwrap_or_default();
        if let Ok(handed_over) = serde_json::from_str(&text) {
            return Ok(handed_over);
        }
        let dir = files::absolute(".".as_ref())?;
        project::hide_keys_around(&dir);
        Ok(TestEnv::new(&ConfigFiles::read(&dir, &[])?))
    }

    pub fn add(&mut self, flags: &[EnvFlag]) -> Result<()> {
        for EnvFlag { name, value } in flags {
            let found = value.clone().or_else(|| std::env::var(name).ok()).unwrap_or_default();
            if self.is_key(name, &found) {
                let message = format!("`--env {name}` would give a private key to the tests");
                let help = "leave out that flag; give a test that signs a separate test key";
                return Err(Diagnostic::error("key", message).help(help).into());
            }
            self.named.insert(name.clone(), value.clone());
        }
        Ok(())
    }

    /// Call this once `cargo` has all its other variables.
    pub fn hand_over(mut self, cargo: &mut Command) {
        let mut given: BTreeMap<OsString, OsString> = std::env::vars_os().collect();
        for (name, value) in cargo.get_envs() {
            match value {
                Some(value) => given.insert(name.to_owned(), value.to_owned()),
                None => given.remove(name),
            };
        }
        self.fingerprints =
            Some(given.iter().map(|(name, value)| fingerprint(name, value)).collect());
        cargo.env(HANDOVER_VARIABLE, serde_json::to_string(&self).expect("its keys are strings"));
    }

    /// Xous has only UTF-8 strings, so any other variable is left out.
    pub fn variables(&self) -> BTreeMap<String, String> {
        let mut passed = BTreeMap::new();
        for (name, value) in std::env::vars_os() {
            let (Ok(name), Ok(value)) = (name.into_string(), value.into_string()) else { continue };
            if self.is_wanted(&name, &value) && !self.is_key(&name, &value) {
                passed.insert(name, value);
            }
        }
        for (name, value) in &self.named {
            passed.extend(value.clone().map(|value| (name.clone(), value)));
        }
        passed
    }

    fn is_wanted(&self, name: &str, value: &str) -> bool {
        let starts_with = |prefixes: &[&str]| prefixes.iter().any(|it| name.starts_with(it));
        let is_new = |known: &BTreeSet<String>| {
            name != HANDOVER_VARIABLE
                && !known.contains(&fingerprint(name.as_ref(), value.as_ref()))
        };
        let is_usual = starts_with(&PASSED_PREFIXES) || PASSED_NAMES.contains(&name);
        self.named.contains_key(name)
            || !starts_with(&WITHHELD_PREFIXES)
                && (is_usual || self.fingerprints.as_ref().is_some_and(is_new))
    }

    fn is_key(&self, name: &str, value: &str) -> bool {
        self.key_variables.contains(&process::variable_name(name)) || holds_key(value)
    }
}

fn fingerprint(name: &OsStr, value: &OsStr) -> String {
    let pair = [name.as_encoded_bytes(), value.as_encoded_bytes()].join(&b'=');
    files::sha256(&pair)[..FINGERPRINT_DIGITS].to_owned()
}
