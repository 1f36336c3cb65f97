//! Flashes files that are already built and signed, such as a vendor's, with no project.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use xousimg::device_image::{DeviceFile, DeviceImage};
use xousimg::{Board, Diagnostic, Diagnostics, Dialect, Result, Role, Scheme, SigningKey};
use xousimg_model::text::quoted_list;

use super::boot_check;
use super::delivery::{Delivery, Destination};
use crate::artifacts::device::{self, Given};
use crate::artifacts::elf_program;
use crate::artifacts::open::ImageFile;
use crate::ops::verify::{VerifyOptions, verify_device};
use crate::signing::load_key;
use crate::ui::terminal::Terminal;

#[derive(Clone, Debug)]
pub struct FlashFilesOptions {
    pub board: Option<Board>,
    /// As [`VerifyOptions::keys`]. For an ELF file, this is the private key to sign it with.
    pub keys: Vec<String>,
    pub destination: Destination,
}

pub fn flash_files(
    paths: &[PathBuf],
    options: &FlashFilesOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    delivery_of_files(paths, options, terminal)?.deliver(&options.destination, terminal)
}

/// Each of `paths` is a file, or a directory of them. Each is read once, so the bytes that are
/// written are those that were verified.
pub fn delivery_of_files(
    paths: &[PathBuf],
    options: &FlashFilesOptions,
    terminal: &Terminal,
) -> Result<Delivery> {
    let (mut given, mut keys) = (device::read(paths)?, options.keys.clone());
    for Given { file, .. } in given.iter_mut().filter(|given| given.file.is_elf()) {
        let key = signing_key(file, &options.keys)?;
        // The verifier knows the developer key, and the other files may have another signer.
        if key.public().is_developer() {
            keys.clear();
        }
        elf_program::sign_in_memory(file, options.board.as_ref(), key, terminal)?;
    }
    let device = device::choose(&given, Dialect::Loader)?;
    device.files.iter().try_for_each(check_file)?;
    check_boot1_is_alone(&device)?;
    for left_out in &device.left_out {
        terminal.status("Skipping", left_out.to_string());
    }

    let expected = VerifyOptions { board: options.board.clone(), keys, ..VerifyOptions::default() };
    let mut verdict = verify_device(&device, &expected, terminal)?;
    terminal.report(&verdict.problems);
    let Some(board) = verdict.board.and_then(Board::preset).filter(|board| board.uf2) else {
        return Err(not_for_a_baochip(&device.files[0]));
    };
    let device = device.placed_on(board)?;
    verdict.hazards.extend(boot_check::hazards(&device, &options.destination, terminal)?);

    let data = device.unsigned_data.iter().map(|data| data.name.as_str());
    let subject = quoted_list(device.files.iter().map(DeviceFile::name).chain(data));
    Ok(Delivery { subject, device, hazards: verdict.hazards })
}

/// The developer key erases a device's secrets, so it is used only if it is named.
fn signing_key(elf: &ImageFile, keys: &[String]) -> Result<SigningKey> {
    if let [name] = keys {
        return load_key::private_key(Path::new(""), name);
    }
    let message =
        format!("cannot flash `{}`: it is an ELF file, and needs one key to sign it", elf.name());
    let help = "give `--key dev` for the public developer key, which a stock device accepts and \
                which erases its secrets; or give `--key FILE` for a private key of your own";
    Err(Diagnostic::error("flash", message).help(help).into())
}

fn check_file(file: &DeviceFile) -> Result<()> {
    let (cause, help) = match file.image().scheme() {
        None => (
            "it is not signed, and a Baochip boots only signed files",
            "sign the file with `cargo xousimg sign`; a stock device refuses a key from `keygen`, \
             and accepts `--key dev`, which on a loader erases the device's secrets",
        ),
        Some(Scheme::Baochip) if file.role() == Role::Boot0 => (
            "boot0 cannot be written through the device's USB drive",
            "name only the files to flash, such as `loader.uf2 xous.uf2 apps.uf2`",
        ),
        Some(Scheme::Baochip) => return Ok(()),
        Some(_) => return Err(not_for_a_baochip(file)),
    };
    let message = format!("cannot flash `{}`: {cause}", file.name());
    Err(Diagnostic::error("flash", message).help(help).into())
}

fn not_for_a_baochip(file: &DeviceFile) -> Diagnostics {
    let message = format!(
        "cannot flash `{}`: its board has no USB drive that accepts UF2 files",
        file.name()
    );
    let help = "use the board's own flashing tool, or set that tool as an image's `flasher`";
    Diagnostic::error("flash", message).help(help).into()
}

/// boot1's drive ignores a boot1, and alt-boot1 runs from where the other files go.
fn check_boot1_is_alone(device: &DeviceImage) -> Result<()> {
    if device.file(Role::Boot1).is_none() || device.files.len() == 1 {
        return Ok(());
    }
    let message = "cannot flash boot1 together with other files";
    let help = "flash an alt-boot1 and start it, flash boot1 by itself, press RESET, and then flash \
                the other files";
    Err(Diagnostic::error("flash", message).help(help).into())
}
