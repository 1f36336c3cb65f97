//! Reads the files that describe a board's memory.

use std::path::Path;

use xousimg::{MemoryMap, Result};
use xousimg_model::units::MAX_MAP_LEN;

use crate::files;

/// The memory map in SVD files, or else in a `csr.csv`.
pub fn read(svd: &[impl AsRef<Path>], csv: Option<&Path>) -> Result<Option<MemoryMap>> {
    let read = |path: &Path| Ok((files::shown(path), files::read(path, MAX_MAP_LEN)?));
    let svd: Vec<(String, Vec<u8>)> =
        svd.iter().map(|path| read(path.as_ref())).collect::<Result<_>>()?;
    if svd.is_empty() {
        return csv
            .map(|path| read(path).and_then(|(name, bytes)| MemoryMap::from_csr_csv(&name, &bytes)))
            .transpose();
    }
    MemoryMap::from_svd(
        &svd.iter().map(|(name, bytes)| (name.as_str(), &bytes[..])).collect::<Vec<_>>(),
    )
    .map(Some)
}
