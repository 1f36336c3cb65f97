//! One file on a device.

use std::path::PathBuf;
use std::sync::Arc;

use xousimg_model::layout::xous::tag;

use crate::address::LoadOffset;
use crate::formats::uf2;
use crate::formats::xous::tags::Placement;
use crate::parse::{Image, ImageContent};
use crate::{Board, PublicKey, Region, Role, Stage, Version};

/// Baochip's alt-boot1 prints this text as it starts.
pub const ALT_BOOT1_BANNER: &str = "Alt-Boot1 up!";

/// An [`Image`], or a reference to one. The verifier borrows its files, and a run owns them.
pub trait HoldsImage {
    /// The image itself.
    fn image(&self) -> &Image<'_>;
}

impl HoldsImage for Image<'_> {
    fn image(&self) -> &Image<'_> {
        self
    }
}

impl HoldsImage for &Image<'_> {
    fn image(&self) -> &Image<'_> {
        self
    }
}

/// How a file was given. If two files compete for one flash area, the lower rank wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum FileRank {
    /// Named by the user.
    #[default]
    Named,
    /// Found in a directory that the user named.
    InDirectory,
    /// Already on the device.
    InSystem,
}

/// A file as the user has it. A UF2 file may hold several of a device's files.
#[derive(Debug, Default)]
pub struct InputFile {
    /// The file's name, without a directory or an extension.
    pub stem: String,
    /// How the file was given.
    pub rank: FileRank,
    /// The file's bytes, if it is a UF2 file.
    pub uf2: Option<Vec<u8>>,
    /// The board that the file was built for, if known.
    pub board: Option<Board>,
}

/// How the loader starts a process. The variants are in the order of their PIDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ProcessKind {
    /// `XKrn`.
    Kernel,
    /// `IniE`.
    InRam,
    /// `IniF`.
    InFlash,
    /// `IniS`.
    InSwap,
}

impl ProcessKind {
    /// The kind that the tag with this name describes.
    pub fn of_tag(name: &[u8]) -> Option<ProcessKind> {
        match name.try_into().ok()? {
            tag::XKRN => Some(ProcessKind::Kernel),
            tag::INIE => Some(ProcessKind::InRam),
            tag::INIF => Some(ProcessKind::InFlash),
            tag::INIS => Some(ProcessKind::InSwap),
            _ => None,
        }
    }
}

/// The kernel, or a program.
#[derive(Clone, Debug)]
pub struct DeviceProcess {
    /// The name in `PNam`, or else a name made from the process's position.
    pub name: String,
    /// Whether `name` is from `PNam`. A swap file's programs are named in the kernel's image.
    pub is_named: bool,
    /// The kind of its tag.
    pub kind: ProcessKind,
    /// The ELF file that the process was made from.
    pub elf: Option<PathBuf>,
}

/// A boot stage, loader, bare-metal program, kernel image, app file or swap file.
#[derive(Clone, Debug)]
pub struct DeviceFile<I = Image<'static>> {
    image: I,
    /// The input file that holds this file.
    pub source: Arc<InputFile>,
    /// The flash address of the first byte. Set by
    /// [`DeviceImage::placed_on`](super::DeviceImage::placed_on).
    pub address: u32,
    /// The ELF file of a file that is one program, such as a loader.
    pub elf: Option<PathBuf>,
    /// The processes of the argument block, if there is one, in tag order.
    pub processes: Vec<DeviceProcess>,
}

impl DeviceFile {
    /// `image` as a file, followed by the files that are joined to it in one UF2 file.
    pub fn split(image: Image<'_>, source: InputFile) -> Vec<DeviceFile> {
        let (mut image, source) = (image.into_owned(), Arc::new(source));
        let mut joined = std::mem::take(&mut image.joined);
        // Report the ignored blocks once, with the first file.
        joined.iter_mut().flat_map(|part| &mut part.uf2).for_each(|uf2| uf2.ignored_blocks = 0);
        let parts = [image].into_iter().chain(joined);
        parts.map(|image| DeviceFile::new(image, source.clone())).collect()
    }
}

impl<I: HoldsImage> DeviceFile<I> {
    pub(super) fn new(image: I, source: Arc<InputFile>) -> DeviceFile<I> {
        let mut processes = Vec::new();
        for process in image.image().block().iter().flat_map(|it| it.processes(LoadOffset(0))) {
            let kind = match process.placement() {
                None => ProcessKind::Kernel,
                Some(Placement::Ram) => ProcessKind::InRam,
                Some(Placement::Flash) => ProcessKind::InFlash,
                Some(Placement::Swap) => ProcessKind::InSwap,
            };
            let is_named = process.pid.is_some();
            processes.push(DeviceProcess { name: process.name, is_named, kind, elf: None });
        }
        DeviceFile { image, source, address: 0, elf: None, processes }
    }

    /// The parsed file.
    pub fn image(&self) -> &Image<'_> {
        self.image.image()
    }

    /// The file's name in messages.
    pub fn name(&self) -> &str {
        &self.image().origin
    }

    /// The file's role.
    pub fn role(&self) -> Role {
        self.image().role()
    }

    /// The bytes as they lie in flash, without any UF2 around them.
    pub fn bytes(&self) -> &[u8] {
        &self.image().bytes
    }

    /// The UF2 file that writes this file, and perhaps other files too.
    pub fn to_uf2(&self) -> Vec<u8> {
        self.source.uf2.clone().unwrap_or_else(|| uf2::write(self.bytes(), self.address))
    }

    /// The address of the argument block or code, behind any signature record.
    pub fn payload_address(&self) -> u32 {
        self.address.wrapping_add(self.image().body.start as u32)
    }

    /// The address and bytes of everything else that the UF2 file writes.
    pub fn stray_writes(&self) -> impl Iterator<Item = (u32, &[u8])> {
        self.image().strays.iter().map(|stray| (stray.address, &stray.bytes[..]))
    }

    /// Whether the file has a signature record, valid or not.
    pub fn is_signed(&self) -> bool {
        self.image().record.is_some()
    }

    /// The signer's key, if the signature is valid. Hashes the whole file.
    pub fn signer(&self) -> Option<PublicKey> {
        let image = self.image();
        image.record.as_ref()?.signer(image.signed_part(), &[])
    }

    /// The version in the signature record.
    pub fn version(&self) -> Option<Version> {
        self.image().record.as_ref().map(|record| record.version)
    }

    /// Whether the CPU runs the file before any kernel.
    pub fn is_boot_code(&self) -> bool {
        self.is_in_loaders_place() || matches!(self.role(), Role::Boot0 | Role::Boot1)
    }

    /// Whether the file is the loader, or a bare-metal program.
    pub fn is_in_loaders_place(&self) -> bool {
        matches!(self.role(), Role::Loader | Role::Baremetal)
    }

    /// Whether the file is a program that runs with no kernel. A Precursor's is signed as a loader.
    pub fn is_bare_metal(&self) -> bool {
        let is_code = matches!(self.image().content, ImageContent::Code(_));
        self.role() == Role::Baremetal
            || is_code && self.role() == Role::Loader && self.image().stage.is_some()
    }

    /// Whether the file is an alt-boot1. Baochip's is signed as a bare-metal program.
    pub fn is_alt_boot1(&self) -> bool {
        self.image().stage == Some(Stage::AltBoot1)
            || self.role() == Role::Baremetal
                && memchr::memmem::find(self.bytes(), ALT_BOOT1_BANNER.as_bytes()).is_some()
    }

    /// The main RAM that the argument block states.
    pub fn ram(&self) -> Option<Region> {
        self.image().block().map(|block| block.ram)
    }

    /// The other memory that the argument block states.
    pub fn regions(&self) -> &[Region] {
        self.image().block().map_or(&[], |block| block.regions())
    }

    /// Whether the file is a kernel image that needs a swap file.
    pub fn has_swap(&self) -> bool {
        self.image().block().is_some_and(|block| block.swap().is_some())
    }
}
