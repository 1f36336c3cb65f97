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

/// A place to keep answers, or nowhere.
#[derive(Clone, Default)]
pub struct QueryCache {
    dir: Option<PathBuf>,
}

impl QueryCache {
    pub fn new(dir: &Path) -> QueryCache {
        QueryCache { dir: Some(dir.join("answers")) }
    }

    /// For what is asked before any target directory is known.
    pub fn of_machine() -> QueryCache {
        QueryCache { dir: machine::shared_dir("answers", "").ok() }
    }

    /// The answer to `question`. `evidence` describes all that an answer depends on; a kept one is
    /// used only while that is unchanged.
    pub fn recall<T: Serialize + DeserializeOwned>(
        &self,
        question: &str,
        evidence: impl Fn(&T) -> String,
        ask: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let Some(dir) = &self.dir else { return ask() };
        let key = files::sha256(format!("{} {question}", env!("CARGO_PKG_VERSION")).as_bytes());
        let path = dir.join(&key[..16]);
        // It covers the answer too, so that a damaged one is not used.
        let digest = |answer: &T, json: &str| files::sha256((evidence(answer) + json).as_bytes());
        if let Ok(text) = std::fs::read_to_string(&path)
            && let Some((kept_digest, json)) = text.split_once('\n')
            && let Ok(answer) = serde_json::from_str(json)
            && kept_digest == digest(&answer, json)
        {
            return Ok(answer);
        }
        let answer = ask()?;
        // An answer that cannot be kept, such as a path that is not Unicode, is asked for each time.
        if let Ok(json) = serde_json::to_string(&answer) {
            drop(files::write(&path, format!("{}\n{json}", digest(&answer, &json)).as_bytes()));
        }
        Ok(answer)
    }
}

/// Changes whenever one of the files or directories does.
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
    fn a_damaged_answer_is_asked_for_again() {
        let dir = tempfile::tempdir().unwrap();
        let cache = QueryCache::new(dir.path());
        let recall = |answer: &str| cache.recall("?", |_| String::new(), || Ok(answer.to_owned()));
        assert_eq!([recall("one").unwrap(), recall("two").unwrap()], ["one", "one"]);
        let kept = dir.path().join("answers").read_dir().unwrap().next().unwrap().unwrap().path();
        let text = std::fs::read_to_string(&kept).unwrap();
        std::fs::write(&kept, text.replace("one", "ore")).unwrap();
        assert_eq!(recall("two").unwrap(), "two");
    }
}
