//! Writes, reads, signs and checks Xous, RISC-V Linux and xrlinux boot images.
//!
//! This is the library under `cargo xousimg`: bytes in and bytes out. It starts no process, reads
//! no environment and prints nothing.
//!
//! To write an image, read each program into an [`Elf`], fill in a [`XousImage`], [`AppImage`],
//! [`BaremetalImage`], [`LinuxImage`], [`XrlinuxImage`] or [`BinaryImage`], and call `build`.
//! `build` verifies the finished bytes, for a Xous image by simulating the loader, and returns only
//! an image that would load.
//!
//! To check an existing image, read it with [`Image::parse`] and pass it to a [`Verifier`].
//!
//! The error type is [`Diagnostics`], which lists every problem found and how to fix it. The
//! [`summary`] module describes an image as plain data, and the [`raw`] module exposes the
//! individual steps of a build.
//!
//! ```
//! use xousimg::{Board, Elf, Image, Program, Signer, SigningKey, Verifier, XousImage};
//!
//! # fn linked_at(address: u32) -> Vec<u8> {
//! #     let header = [0x464c_457f, 0x0001_0101, 0, 0, 0x00f3_0002, 1, address, 52, 0, 0,
//! #         0x0020_0034, 1, 0];
//! #     let segment = [1, 84, address, address, 4, 4, 5, 4];
//! #     header.into_iter().chain(segment).chain([0x6f]).flat_map(u32::to_le_bytes).collect()
//! # }
//! # let (kernel_bytes, shell_bytes) = (linked_at(0xffd0_0000), linked_at(0x1_0000));
//! let board = Board::preset("precursor").unwrap();
//! let mut image = XousImage::new("dev", board, Elf::parse("kernel", &kernel_bytes)?);
//! image.init.push(Program::new("shell", Elf::parse("shell", &shell_bytes)?));
//! image.signer = Some(Signer::new(SigningKey::developer(), "v1.0.0".parse()?));
//!
//! let built = image.build()?;
//! let signed = &built.files[0];
//! assert_eq!((signed.name(), signed.address()), ("xous.img", Some(0x2098_0000)));
//!
//! let mut damaged = signed.bytes().to_vec();
//! damaged[0x2000] ^= 1;
//! let verdict = Verifier::default().verify(&Image::parse("xous.img", &damaged)?);
//! assert!(verdict.problems.iter().any(|problem| problem.code == "signature"));
//! # Ok::<(), xousimg::Diagnostics>(())
//! ```

mod address;
mod build;
mod bytes;
#[doc(hidden)]
pub mod device_image;
mod elf;
mod extract;
mod flash;
mod formats;
mod memory;
mod parse;
pub mod raw;
mod simulate;
mod sizes;
pub mod summary;
mod verify;

pub use build::app::AppImage;
pub use build::baremetal::BaremetalImage;
pub use build::binary::BinaryImage;
pub use build::flat::{LinuxImage, XrlinuxImage};
pub use build::output::{Built, OutputFile};
pub use build::xous::XousImage;
#[doc(hidden)]
pub use device_image::reference_keys;
pub use elf::Elf;
#[doc(hidden)]
pub use elf::SymbolsToRead;
pub use flash::Usage;
#[doc(hidden)]
pub use formats::signature::Ed25519Signature;
pub use formats::signature::{
    KeySlot, PostQuantumKey, PublicKey, Role, SignRequest, Signer, SigningKey, Version,
};
pub use formats::xous::Program;
pub use formats::xous::swap::Swap;
pub use memory::MemoryMap;
#[doc(hidden)]
pub use memory::RamChoice;
pub use parse::Image;
#[doc(hidden)]
pub use verify::{Harm, Hazard};
pub use verify::{Verdict, Verifier};
#[doc(inline)]
pub use xousimg_model::{
    board::{Area, Board, DataPlacement, Region, Scheme, Stage},
    diagnostic::{Diagnostic, Diagnostics, Severity},
    layout::xous::{BootFlag, Dialect},
    layout::xrlinux::Protocol,
};

/// A value, or every problem that prevented it.
pub type Result<T> = std::result::Result<T, Diagnostics>;
