//! Flashes files that are already built and signed, such as a vendor's, with no project.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use xousimg::raw::write_uf2;
use xousimg::{Board, Diagnostic, Diagnostics, Dialect, Image, Result, Role, Scheme};
use xousimg_model::text::quoted_list;

use super::Uf2File;
use super::delivery::{Delivery, Destination};
use super::rehearsal::rehearse;
use crate::artifacts::contents::Contents;
use crate::artifacts::device_files;
use crate::artifacts::open::{ImageFile, RawCode};
use crate::device::uf2_drive::Label;
use crate::ops::monitor::Programs;
use crate::ops::verify::{VerifyOptions, verify_together};
use crate::os::files::shown;
use crate::ui::terminal::Terminal;

#[derive(Clone, Debug)]
pub struct FlashFilesOptions {
    pub board: Option<Board>,
    /// As [`VerifyOptions::keys`].
    pub keys: Vec<String>,
    pub destination: Destination,
}

/// Each of `paths` is a file, or a directory of them. Each is read once, so the bytes that are
/// written are those that were verified.
pub fn flash_files(
    paths: &[PathBuf],
    options: &FlashFilesOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let mut files = Vec::new();
    for path in list(paths)? {
        files.push(ImageFile::read(&path)?);
    }
    let mut images = Vec::new();
    for file in &files {
        let image = file.parse(Dialect::Loader, RawCode::ByName)?;
        check_file(file.path(), &image)?;
        images.push(image);
    }
    let roles: Vec<Role> = images.iter().flat_map(Image::roles).collect();
    let label = choose_drive(&roles)?;

    let expected = VerifyOptions {
        board: options.board.clone(),
        keys: options.keys.clone(),
        elves: Vec::new(),
        others: Vec::new(),
        stage: None,
        dialect: Dialect::Loader,
    };
    let mut verdict = verify_together(&images, files[0].board(), &expected, terminal)?;
    terminal.report(&verdict.problems);
    let Some(board) = verdict.board.and_then(Board::preset).filter(|board| board.uf2) else {
        return Err(not_for_a_baochip(files[0].path()));
    };
    let contents = Contents::of_parsed(&files, &images, board)?;
    let programs = Programs::of(&contents);
    verdict.hazards.extend(rehearse(contents, terminal)?);

    let names: Vec<String> = files.iter().map(|file| shown(file.path())).collect();
    let delivery = Delivery {
        subject: quoted_list(names.iter().map(String::as_str)),
        files: as_uf2(&files, &images),
        label,
        has_swap: roles.contains(&Role::Swap),
        hazards: &verdict.hazards,
        programs,
    };
    delivery.deliver(&options.destination, terminal)
}

/// `paths`, with each directory replaced by its files; never none.
fn list(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for path in paths {
        for path in device_files::list_to_flash(path)? {
            if !found.contains(&path) {
                found.push(path);
            }
        }
    }
    Ok(found)
}

fn check_file(path: &Path, image: &Image<'_>) -> Result<()> {
    let (cause, help) = match image.scheme() {
        None => (
            "it is not signed, and a Baochip boots only signed files",
            "sign the file with `cargo xousimg sign`; a stock device refuses a key from `keygen`, \
             and accepts `--key dev`, which on a loader erases the device's secrets",
        ),
        Some(Scheme::Baochip) if image.roles().contains(&Role::Boot0) => (
            "boot0 cannot be written through the device's USB drive",
            "name only the files to flash, such as `loader.uf2 xous.uf2 apps.uf2`",
        ),
        Some(Scheme::Baochip) => return Ok(()),
        Some(_) => return Err(not_for_a_baochip(path)),
    };
    let message = format!("cannot flash `{}`: {cause}", shown(path));
    Err(Diagnostic::error("flash", message).help(help).into())
}

fn not_for_a_baochip(path: &Path) -> Diagnostics {
    let message = format!(
        "cannot flash `{}`: its board has no USB drive that accepts UF2 files",
        shown(path)
    );
    let help = "use the board's own flashing tool, or set that tool as an image's `flasher`";
    Diagnostic::error("flash", message).help(help).into()
}

/// boot1's drive ignores a boot1, and alt-boot1 runs from where the other files go.
fn choose_drive(roles: &[Role]) -> Result<Label> {
    match roles {
        [Role::Boot1] => Ok(Label::AltBoot1),
        _ if roles.contains(&Role::Boot1) => {
            let message = "cannot flash boot1 together with other files";
            let help = "flash an alt-boot1 and start it, then flash boot1 by itself, and then the \
                        other files";
            Err(Diagnostic::error("flash", message).help(help).into())
        }
        _ => Ok(Label::Boot1),
    }
}

/// In the order of their addresses, and each under a name of its own.
fn as_uf2<'a>(files: &'a [ImageFile], images: &[Image<'_>]) -> Vec<Uf2File<'a>> {
    let mut sorted: Vec<_> = files.iter().zip(images).collect();
    sorted.sort_by_key(|(_, image)| image.roles()[0].uf2_address());
    let mut uf2_files: Vec<Uf2File<'a>> = Vec::new();
    for (file, image) in sorted {
        let role = image.roles()[0];
        let stem = file.path().file_stem().unwrap_or_default().to_string_lossy();
        let mut name = format!("{stem}.uf2");
        // The drive's file system ignores case.
        while uf2_files.iter().any(|other| other.name.eq_ignore_ascii_case(&name)) {
            name = format!("{}-{name}", role.name());
        }
        let bytes = if image.is_uf2() {
            Cow::Borrowed(file.bytes())
        } else {
            Cow::Owned(write_uf2(file.bytes(), role.uf2_address()))
        };
        uf2_files.push(Uf2File { name, bytes });
    }
    uf2_files
}
