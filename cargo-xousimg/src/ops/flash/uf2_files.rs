//! The UF2 files that put a device image on a Baochip.

use std::sync::Arc;

use xousimg::device_image::{DeviceImage, FileRank, InputFile};
use xousimg::{Diagnostic, Result};

/// A file's name on the drive, and the bytes that were verified.
pub struct Uf2File {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// In the order of their addresses, and each under a name of its own. The files of the device's
/// `system` are there already.
pub fn of(device: &DeviceImage) -> Result<Vec<Uf2File>> {
    let mut files: Vec<Uf2File> = Vec::new();
    let mut sources: Vec<&Arc<InputFile>> = Vec::new();
    let boot_files = device.in_boot_order().map(|it| (&it.source, it.role().name(), it.to_uf2()));
    let data = device.unsigned_data.iter();
    let data = data.map(|it| (&it.source, "data", it.source.uf2.clone().unwrap_or_default()));
    for (source, kind, bytes) in boot_files.chain(data) {
        if source.rank == FileRank::InSystem
            || sources.iter().any(|known| Arc::ptr_eq(known, source))
        {
            continue;
        }
        if let Some(lost) = device.left_out.iter().find(|it| Arc::ptr_eq(&it.file.source, source)) {
            let (name, winner) = (lost.file.name(), &lost.winner);
            let message =
                format!("`{name}` and `{winner}` would be written to the same place in flash");
            let help = "flash the joined file first, and then the other by itself";
            return Err(Diagnostic::error("flash", message).help(help).into());
        }
        let mut name = format!("{}.uf2", source.stem);
        // The drive's file system ignores case.
        while files.iter().any(|other| other.name.eq_ignore_ascii_case(&name)) {
            name = format!("{kind}-{name}");
        }
        sources.push(source);
        files.push(Uf2File { name, bytes });
    }
    Ok(files)
}

/// How much of a file has reached the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Written {
    Nothing,
    Part,
    All,
}

/// Adds what the device now holds to the `error` that has ended the writing of `files`.
pub fn with_device_contents(
    mut error: Diagnostic,
    files: &[Uf2File],
    written: &[Written],
) -> Diagnostic {
    if written.iter().all(|&state| state == Written::Nothing) {
        return error.note("nothing was written, so the device holds what it held before");
    }
    for (Uf2File { name, .. }, state) in files.iter().zip(written) {
        error = error.note(match state {
            Written::All => format!("the device holds all of `{name}`"),
            Written::Part => {
                format!("the device may hold only a part of `{name}`, which will not boot")
            }
            Written::Nothing => {
                format!("`{name}` was not written, so the device holds its earlier file")
            }
        });
    }
    error
}
