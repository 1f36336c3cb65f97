//! The bodies of the fuzz targets, which the seeded mutation test calls too. Each function returns
//! whether the input was accepted, and panics only on a bug.

mod access;
mod guest;
mod pins;
mod usb;

use std::path::Path;

use xousimg::{
    AppImage, Board, Built, Dialect, Elf, Image, LinuxImage, MemoryMap, Program, PublicKey, Result,
    Signer, SigningKey, Verifier, Version, XousImage, XrlinuxImage,
};
use xousimg_model::generate::{Cpu, Generated};
use xousimg_model::helper_reader::HelperReader;
use xousimg_model::manifest::{KERNEL_TARGET, Manifest, TomlFile};

pub use self::guest::{guest, kernel};
pub use self::pins::pins;
pub use self::usb::usb;

/// One instruction at `address`, with program headers only.
fn tiny_elf(address: u32) -> Elf {
    let header =
        [0x464c_457f, 0x0001_0101, 0, 0, 0x00f3_0002, 1, address, 52, 0, 0, 0x0020_0034, 1, 0];
    let words = header.into_iter().chain([1, 84, address, address, 4, 4, 5, 4, 0x6f]);
    Elf::parse("tiny", &words.flat_map(u32::to_le_bytes).collect::<Vec<u8>>()).unwrap()
}

/// The writer may refuse an ELF, but must never write what its own simulation then refuses.
fn built(result: Result<Built>) -> bool {
    if let Err(problems) = &result {
        let from_the_simulation = ["wrong-load", "loader-panic", "load-offset", "checksum"];
        assert!(
            problems.iter().all(|found| !from_the_simulation.contains(&found.code)),
            "{problems}"
        );
    }
    result.is_ok()
}

/// Uses the bytes as every kind of input ELF.
pub fn elf(bytes: &[u8]) -> bool {
    let Ok(elf) = Elf::parse("input", bytes) else { return false };
    let elf = elf.clone().relocate(0x10_0000).unwrap_or(elf);
    let board = |name: &str| Board::preset(name).unwrap();
    let program = Program::new("input", elf.clone());
    let mut as_program = XousImage::new("fuzz", board("precursor"), tiny_elf(0xffd0_0000));
    (as_program.init, as_program.xip) = (vec![program.clone()], vec![program.clone()]);
    let mut as_kernel = XousImage::new("fuzz", board("dabao"), elf.clone());
    as_kernel.init.push(Program::new("tiny", tiny_elf(0x1_0000)));
    let mut as_loader = as_kernel.clone();
    (as_loader.kernel, as_loader.loader) = (tiny_elf(0xffd0_0000), Some(elf.clone()));
    let mut efi = LinuxImage::new("fuzz", elf.clone());
    efi.efi_entry = Some("_start".to_owned());
    let results = [
        as_program.build(),
        as_kernel.build(),
        as_loader.build(),
        AppImage::new("fuzz", board("baosec"), vec![program]).build(),
        LinuxImage::new("fuzz", elf.clone()).build(),
        efi.build(),
        XrlinuxImage::new("fuzz", elf).build(),
    ];
    results.map(built).contains(&true)
}

/// Reads the bytes as an image, then inspects, extracts, signs and verifies the image.
pub fn image(bytes: &[u8]) -> bool {
    let accepted = [Dialect::Loader, Dialect::Book].map(|dialect| {
        let Ok(image) = Image::parse_as("input", bytes, dialect) else { return false };
        let _ = image.summary();
        let _ = image.extract();
        let _ = image.sign(
            &Board::preset("baosec").unwrap(),
            &Signer::new(SigningKey::developer(), Version::default()),
        );
        let elf = tiny_elf(0x1_0000);
        let mut with_elf = Verifier::default();
        with_elf.elves.push(&elf);
        with_elf.is_locked = true;
        with_elf.verify(&image);
        !Verifier::default().verify(&image).problems.has_errors()
    });
    accepted.contains(&true)
}

/// Reads the bytes as SVD and as CSV.
pub fn memory_map(bytes: &[u8]) -> bool {
    MemoryMap::from_svd(&[("input", bytes)]).is_ok()
        | MemoryMap::from_csr_csv("input", bytes).is_ok()
}

/// Reads the bytes as a manifest, and generates each valid image's constants and script.
pub fn manifest(bytes: &[u8]) -> bool {
    let source = TomlFile::new(Path::new("input.toml"), bytes);
    let cpu = Cpu::of_builtin_target(KERNEL_TARGET);
    if let Ok(reader) = HelperReader::new(&source)
        && let Ok(roster) = reader.roster()
    {
        for name in roster.candidates("kernel", KERNEL_TARGET) {
            drop(reader.outline(name, &|_| None).map(|outline| Generated::new(&outline, cpu)));
        }
    }
    let manifest = Manifest::from_config(&source);
    let Ok(manifest) = manifest.map_err(|problems| problems.to_string()) else { return false };
    let valid = manifest
        .images
        .iter()
        .filter(|image| image.validate().map_err(|problems| problems.to_string()).is_ok());
    let generated: Vec<Generated> =
        valid.map(|image| Generated::new(&image.outline(), cpu)).collect();
    !generated.is_empty()
}

/// Reads the bytes as each kind of key, and as a version.
pub fn key(bytes: &[u8]) -> bool {
    SigningKey::from_pem("input", bytes).is_ok()
        | PublicKey::parse("input", bytes).is_ok()
        | PublicKey::parse_post_quantum("input", bytes).is_ok()
        | xousimg::PostQuantumKey::parse("input", bytes).is_ok()
        | String::from_utf8_lossy(bytes).parse::<Version>().is_ok()
}
