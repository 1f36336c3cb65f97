//! Flat kernels: the RISC-V Linux `Image`, and xrlinux's.

use super::finish::{FileBody, UnsignedFile, WrittenImage};
use super::output::Built;
use crate::flash::FlashDestination;
use crate::formats::flat::{linux, xrlinux};
use crate::{Area, Board, Diagnostics, Elf, Protocol, Region, Result, Role};

/// A kernel for boot loaders that take Linux. Fill in the fields, then call [`LinuxImage::build`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LinuxImage {
    /// The image's name in messages.
    pub name: String,
    /// An RV32 or RV64 kernel that starts with a header, has room for one, or is
    /// position-independent.
    pub kernel: Elf,
    /// The kernel's offset from the start of RAM. The default is 4 MiB on RV32 and 2 MiB on RV64.
    pub text_offset: Option<u64>,
    /// The symbol that EFI firmware calls; with one, the image gets a PE header.
    pub efi_entry: Option<String>,
    /// Where the header goes, if not on the page boundary below the kernel.
    pub link_address: Option<u64>,
    /// Bytes of memory from the header on. The default is what the sections and symbols show.
    pub image_size: Option<u64>,
    /// RAM, to check the link address and the size against.
    pub ram: Option<Area>,
    /// The file's flash area, to check the size against.
    pub flash: Option<Area>,
    /// The CPU's extensions, to check the kernel against.
    pub isa: Option<String>,
}

impl LinuxImage {
    /// An image of `kernel` with every default.
    pub fn new(name: impl Into<String>, kernel: Elf) -> LinuxImage {
        LinuxImage {
            name: name.into(),
            kernel,
            text_offset: None,
            efi_entry: None,
            link_address: None,
            image_size: None,
            ram: None,
            flash: None,
            isa: None,
        }
    }

    /// Makes and verifies `Image`.
    pub fn build(&self) -> Result<Built> {
        let kernel = &self.kernel;
        kernel.check_riscv("build it for a RISC-V target, such as riscv32imac-unknown-none-elf")?;
        let mut problems = Diagnostics::default();
        if let Some(isa) = &self.isa {
            kernel.check_isa(isa, "the board", &mut problems);
        }
        let writer = linux::LinuxWriter {
            kernel,
            text_offset: self.text_offset,
            efi_entry: self.efi_entry.as_deref(),
            link_address: self.link_address,
            image_size: self.image_size,
            ram: self.ram,
        };
        let file = writer.write(&mut problems);
        let linux::LinuxFile { bytes, room, text_offset } = problems.require(file)?;
        let file =
            KernelFile { image: &self.name, name: "Image", bytes, room, kernel, flash: self.flash };
        Ok(Built { text_offset: Some(text_offset), ..file.finish(problems)? })
    }
}

/// A kernel for the xrlinux boot loader. Fill in the fields, then call [`XrlinuxImage::build`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct XrlinuxImage {
    /// The image's name in messages.
    pub name: String,
    /// A 32-bit little-endian kernel that starts with a header, has room for one, or is
    /// position-independent.
    pub kernel: Elf,
    /// The protocol. The default is that of the kernel's own header, else 2.0.
    pub protocol: Option<Protocol>,
    /// The first and last address at which to map the device tree.
    pub dtb: Option<(u32, u32)>,
    /// Where the header goes, if not on the page boundary below the kernel.
    pub link_address: Option<u64>,
    /// Bytes of memory from the header on. The default is what the sections and symbols show.
    pub image_size: Option<u64>,
    /// The file's flash area, to check the size against.
    pub flash: Option<Area>,
}

impl XrlinuxImage {
    /// An image of `kernel` with every default.
    pub fn new(name: impl Into<String>, kernel: Elf) -> XrlinuxImage {
        XrlinuxImage {
            name: name.into(),
            kernel,
            protocol: None,
            dtb: None,
            link_address: None,
            image_size: None,
            flash: None,
        }
    }

    /// Makes and verifies `kernel.img`.
    pub fn build(&self) -> Result<Built> {
        let kernel = &self.kernel;
        let mut problems = Diagnostics::default();
        let writer = xrlinux::XrlinuxWriter {
            kernel,
            protocol: self.protocol,
            dtb: self.dtb,
            link_address: self.link_address,
            image_size: self.image_size,
        };
        let file = writer.write(&mut problems);
        let xrlinux::XrlinuxFile { bytes, room } = problems.require(file)?;
        let file = KernelFile {
            image: &self.name,
            name: "kernel.img",
            bytes,
            room,
            kernel,
            flash: self.flash,
        };
        file.finish(problems)
    }
}

/// The one file of a flat image.
struct KernelFile<'a> {
    image: &'a str,
    name: &'a str,
    bytes: Vec<u8>,
    /// Bytes put in front of the kernel.
    room: u64,
    kernel: &'a Elf,
    flash: Option<Area>,
}

impl KernelFile<'_> {
    fn finish(self, mut problems: Diagnostics) -> Result<Built> {
        let mut board = Board::custom(Region::new(0, 0, ""));
        board.flash = self.flash;
        let destination = FlashDestination::new(self.image, Role::Kernel, &board);
        problems
            .record(destination.check(self.bytes.len() as u64, "the file holds only the kernel"));
        problems.check()?;

        let body = FileBody::Plain(self.bytes);
        let file =
            UnsignedFile { name: self.name, presign_name: None, body, destination, signer: None };
        // The header may be the ELF's own, so its faults are the ELF's.
        let origin = Some(self.kernel.origin.as_str());
        let written = WrittenImage {
            origin,
            blame: origin,
            header_room: Some(self.room),
            ..WrittenImage::new(file, vec![self.kernel])
        };
        written.sign_and_verify(problems)
    }
}
