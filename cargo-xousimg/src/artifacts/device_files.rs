//! The files of an output directory that go to a device.

use std::path::{Path, PathBuf};
use std::{fs, io};

use xousimg::{Diagnostic, Result};

use super::report::Report;
use crate::os::files::{io_error, shown};

/// What builds call them, each image's main file before the others.
const NAMES: [&str; 11] = [
    "xous.img",
    "apps.img",
    "swap.img",
    "loader.bin",
    "baremetal.img",
    "alt-boot1.img",
    "boot1.img",
    "boot0.img",
    "Image",
    "kernel.img",
    "kernel.bin",
];

pub struct DeviceFile {
    pub path: PathBuf,
    /// The same file as UF2.
    uf2: Option<PathBuf>,
}

impl DeviceFile {
    pub fn uf2_if_any(&self) -> &Path {
        self.uf2.as_ref().unwrap_or(&self.path)
    }
}

/// `path` itself, or if it is a directory the files in it; never none. A file that the report
/// lists counts even if it is gone, so that reading it fails.
pub fn list(path: &Path) -> Result<Vec<DeviceFile>> {
    if !path.is_dir() {
        return Ok(vec![DeviceFile { path: path.to_owned(), uf2: None }]);
    }
    let reported = Report::read(path).map(|report| report.outputs).unwrap_or_default();
    let is_expected = |file: &PathBuf| {
        file.exists() || reported.iter().any(|output| path.join(&output.name) == *file)
    };
    let mut found = Vec::new();
    for name in NAMES {
        let plain = Some(path.join(name)).filter(is_expected);
        let uf2 = Some(path.join(name).with_extension("uf2")).filter(is_expected);
        if let Some(path) = plain.or(uf2.clone()) {
            found.push(DeviceFile { path, uf2 });
        }
    }
    if found.is_empty() {
        let message =
            format!("the directory `{}` contains no output of `cargo xousimg build`", shown(path));
        let help = "give one image's directory, such as `target/xousimg/IMAGE`, or name the files";
        return Err(Diagnostic::error("unknown-format", message).help(help).into());
    }
    Ok(found)
}

/// `dir` itself if it is a file. Else the files in it that a build writes, and every other UF2
/// file: to leave one out in silence would leave the device with a part of a release. A file may
/// be listed twice; never none.
pub fn list_to_flash(dir: &Path) -> Result<Vec<PathBuf>> {
    if !dir.is_dir() {
        return Ok(vec![dir.to_owned()]);
    }
    let mut found = uf2_files(dir).map_err(io_error("read", dir))?;
    match list(dir) {
        Ok(known) => found.extend(known.iter().map(|file| file.uf2_if_any().to_owned())),
        Err(problems) if found.is_empty() => return Err(problems),
        Err(_) => {}
    }
    Ok(found)
}

/// Every UF2 file in `dir`, by name. A hidden one, such as macOS leaves beside a copy, is none.
fn uf2_files(dir: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        let path = entry.path();
        let is_uf2 = path.extension().is_some_and(|kind| kind.eq_ignore_ascii_case("uf2"));
        if is_uf2 && !entry.file_name().as_encoded_bytes().starts_with(b".") {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}
