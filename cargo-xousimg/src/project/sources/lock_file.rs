//! `xousimg.lock`: the commit of each git source. `docs/guides/sources.md` describes the format.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::{GitReference, Manifest};
use xousimg_model::text::decode;

use super::git::without_password;
use crate::cargo::config::MAX_TOML_LEN;
use crate::os::files::{self, io_error, shown};

const VERSION: u32 = 1;
const HEADING: &str =
    "# Keep this file in version control. `cargo xousimg update` moves its commits.\n";

#[derive(Deserialize, Serialize)]
pub struct LockFile {
    #[serde(skip)]
    pub path: PathBuf,
    version: u32,
    #[serde(default)]
    sources: BTreeMap<String, LockedSource>,
}

/// A source's keys, and the commit that they named.
#[derive(Clone, PartialEq, Eq, Deserialize, Serialize)]
struct LockedSource {
    git: String,
    #[serde(flatten)]
    reference: BTreeMap<String, String>,
    commit: String,
}

impl LockedSource {
    fn new(url: &str, reference: &GitReference, commit: &str) -> LockedSource {
        let reference = reference.key_and_value().map(|(key, value)| (key.into(), value.into()));
        LockedSource {
            git: without_password(url),
            reference: reference.into_iter().collect(),
            commit: commit.to_owned(),
        }
    }
}

impl LockFile {
    /// Drops the sources that `manifest` does not declare.
    pub fn read(manifest: &Manifest) -> Result<LockFile> {
        let path = manifest.file.lock_path();
        if !path.exists() {
            return Ok(LockFile { path, version: VERSION, sources: BTreeMap::new() });
        }
        let refuse = |cause: &str, help: &str| {
            Diagnostic::error("lock", format!("cannot read `{}`: {cause}", shown(&path))).help(help)
        };
        let damaged = |cause: &str| {
            refuse(
                cause,
                "restore the file from version control, or delete it to lock the sources again",
            )
        };
        let table = decode(&files::read(&path, MAX_TOML_LEN)?).parse::<toml::Table>();
        let table = table.map_err(|error| damaged(error.message()))?;
        if table.get("version").and_then(toml::Value::as_integer) > Some(VERSION.into()) {
            return Err(refuse("a newer release wrote it", "upgrade cargo-xousimg").into());
        }
        let mut lock: LockFile = table.try_into().map_err(|error| damaged(error.message()))?;
        lock.sources.retain(|name, _| manifest.sources.contains_key(name));
        let is_hash = |it: &str| it.len() >= 40 && it.bytes().all(|byte| byte.is_ascii_hexdigit());
        if let Some(LockedSource { commit, .. }) =
            lock.sources.values().find(|it| !is_hash(&it.commit))
        {
            return Err(damaged(&format!("`{commit}` is not the full hash of a commit")).into());
        }
        Ok(LockFile { path, ..lock })
    }

    /// The commit of the source `name`, if it was locked with these keys.
    pub fn commit(&self, name: &str, url: &str, reference: &GitReference) -> Option<&str> {
        let locked = self.sources.get(name)?;
        (*locked == LockedSource::new(url, reference, &locked.commit)).then_some(&locked.commit)
    }

    /// Writes the file too.
    pub fn set(
        &mut self,
        name: &str,
        url: &str,
        reference: &GitReference,
        commit: &str,
    ) -> Result<()> {
        self.sources.insert(name.to_owned(), LockedSource::new(url, reference, commit));
        let text = toml::to_string(self).map_err(std::io::Error::other);
        let text = text.map_err(io_error("write", &self.path))?;
        files::write(&self.path, format!("{HEADING}{text}").as_bytes())
    }
}
