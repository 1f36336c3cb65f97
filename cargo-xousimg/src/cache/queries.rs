//! Results of `rustc -vV` and such queries, kept so that an unchanged build starts only Cargo.

use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};
use xousimg::Result;
use xousimg_model::units::to_hex;

use super::machine;
use crate::os::files;

/// The default caches nothing.
#[derive(Clone, Default)]
pub struct QueryCache {
    dir: Option<PathBuf>,
}

impl QueryCache {
    pub fn new(dir: &Path) -> QueryCache {
        QueryCache { dir: Some(dir.join("answers")) }
    }

    /// For queries that run before a target directory is known.
    pub fn of_machine() -> QueryCache {
        QueryCache { dir: machine::shared_dir("answers", "").ok() }
    }

    /// The result of the query `key`, from the cache or else from `run`. `fingerprint` describes
    /// all that a result depends on, and a cached result is used only while its fingerprint is
    /// unchanged.
    pub fn get_or_run<T: Serialize + DeserializeOwned>(
        &self,
        key: &str,
        fingerprint: impl Fn(&T) -> String,
        run: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let Some(dir) = &self.dir else { return run() };
        let file_name = files::sha256(format!("{} {key}", env!("CARGO_PKG_VERSION")).as_bytes());
        let path = dir.join(&file_name[..16]);
        // The digest covers the result too, to detect damage.
        let digest =
            |result: &T, json: &str| files::sha256((fingerprint(result) + json).as_bytes());
        if let Ok(text) = std::fs::read_to_string(&path)
            && let Some((cached_digest, json)) = text.split_once('\n')
            && let Ok(result) = serde_json::from_str(json)
            && cached_digest == digest(&result, json)
        {
            return Ok(result);
        }
        let result = run()?;
        // A result that JSON cannot hold, such as a path that is not Unicode, is not cached.
        if let Ok(json) = serde_json::to_string(&result) {
            drop(files::write(&path, format!("{}\n{json}", digest(&result, &json)).as_bytes()));
        }
        Ok(result)
    }
}

/// A hash of each path's name, size and modification time.
pub fn stamps(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> String {
    let mut hash = Sha256::new();
    for path in paths {
        let path = path.as_ref();
        hash.update(path.as_os_str().as_encoded_bytes());
        if let Ok(found) = path.metadata() {
            let age = found.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
            hash.update(age.unwrap_or_default().as_nanos().to_le_bytes());
            hash.update(found.len().to_le_bytes());
        }
    }
    to_hex(&hash.finalize())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_result_is_queried_again() {
        let dir = tempfile::tempdir().unwrap();
        let cache = QueryCache::new(dir.path());
        let get_or_run =
            |result: &str| cache.get_or_run("?", |_| String::new(), || Ok(result.to_owned()));
        assert_eq!([get_or_run("one").unwrap(), get_or_run("two").unwrap()], ["one", "one"]);
        let kept = dir.path().join("answers").read_dir().unwrap().next().unwrap().unwrap().path();
        let text = std::fs::read_to_string(&kept).unwrap();
        std::fs::write(&kept, text.replace("one", "ore")).unwrap();
        assert_eq!(get_or_run("two").unwrap(), "two");
    }
}
