//! Reads the files that describe a board's memory.

use std::path::Path;

use xousimg::{MemoryMap, RamChoice, Result};
use xousimg_model::units::MAX_MAP_LEN;

use crate::os::files;

/// The memory map in SVD files, or else in a `csr.csv`.
pub fn read(
    svd: &[impl AsRef<Path>],
    csv: Option<&Path>,
    ram: RamChoice<'_>,
) -> Result<Option<MemoryMap>> {
    if svd.is_empty() {
        let Some(path) = csv else { return Ok(None) };
        let bytes = files::read(path, MAX_MAP_LEN)?;
        return MemoryMap::from_csr_csv_with(&files::shown(path), &bytes, ram).map(Some);
    }
    let mut contents = Vec::new();
    for path in svd.iter().map(AsRef::as_ref) {
        contents.push((files::shown(path), files::read(path, MAX_MAP_LEN)?));
    }
    let borrowed: Vec<(&str, &[u8])> =
        contents.iter().map(|(name, bytes)| (name.as_str(), bytes.as_slice())).collect();
    MemoryMap::from_svd_with(&borrowed, ram).map(Some)
}
