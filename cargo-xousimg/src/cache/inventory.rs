//! Hashes of a cache entry's files, to detect damage.

use std::collections::BTreeMap;
use std::fs::{self, File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xousimg_model::units::MAX_FILE_LEN;

use crate::os::files;

/// Keyed by each file's path within the entry.
#[derive(Default, Deserialize, Serialize)]
pub struct Inventory(BTreeMap<PathBuf, Fingerprint>);

#[derive(Deserialize, Serialize)]
struct Fingerprint {
    /// The file is hashed again only when its stamp changes.
    stamp: String,
    sha256: String,
}

impl Inventory {
    /// `None` if the file is missing or damaged.
    pub fn read(path: &Path) -> Option<Inventory> {
        files::read_json(path, MAX_FILE_LEN).ok()
    }

    /// Lists the files under `dir` that `is_kept` accepts. Reuses the hashes of `earlier` for files
    /// whose stamps are unchanged.
    pub fn take(
        dir: &Path,
        earlier: &Inventory,
        is_kept: impl Fn(&Path) -> bool,
    ) -> io::Result<Inventory> {
        let (mut inventory, mut pending) = (Inventory::default(), vec![PathBuf::new()]);
        while let Some(parent) = pending.pop() {
            for child in fs::read_dir(dir.join(&parent))? {
                let child = child?;
                let name = parent.join(child.file_name());
                // JSON cannot hold a name that is not Unicode.
                if !is_kept(&name) || name.to_str().is_none() {
                    continue;
                }
                let metadata = child.metadata()?;
                if metadata.is_dir() {
                    pending.push(name);
                    continue;
                }
                let stamp = stamp(&metadata);
                let sha256 = match earlier.0.get(&name).filter(|known| known.stamp == stamp) {
                    Some(known) => known.sha256.clone(),
                    None => hash(&child.path(), &metadata)?,
                };
                inventory.0.insert(name, Fingerprint { stamp, sha256 });
            }
        }
        Ok(inventory)
    }

    /// Compares stamps only, and reads no file.
    pub fn is_untouched(&self, dir: &Path) -> bool {
        self.0.iter().all(|(name, known)| {
            fs::symlink_metadata(dir.join(name)).is_ok_and(|now| stamp(&now) == known.stamp)
        })
    }

    /// A file that `now` lacks, or has with other contents.
    pub fn first_damaged(&self, now: &Inventory) -> Option<&Path> {
        let is_whole = |name: &Path, known: &Fingerprint| {
            now.0.get(name).is_some_and(|found| found.sha256 == known.sha256)
        };
        self.0.iter().find(|(name, known)| !is_whole(name, known)).map(|(name, _)| name.as_path())
    }
}

fn stamp(metadata: &Metadata) -> String {
    // A program can set the mtime back, but not the ctime.
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        (metadata.ctime(), metadata.ctime_nsec())
    };
    #[cfg(not(unix))]
    let changed = metadata.modified().ok();
    format!("{} {changed:?}", metadata.len())
}

/// Hashes a link's text, not the file that it points to.
fn hash(path: &Path, metadata: &Metadata) -> io::Result<String> {
    if metadata.is_symlink() {
        return Ok(files::sha256(fs::read_link(path)?.as_os_str().as_encoded_bytes()));
    }
    files::sha256_of_file(File::open(path)?)
}
