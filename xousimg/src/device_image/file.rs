//! One file on a device.

use std::path::PathBuf;
use std::sync::Arc;

use xousimg_model::layout::xous::tag;

use crate::address::LoadOffset;
use crate::formats::uf2;
use crate::formats::xous::tags::Placement;
use crate::parse::{Content, Image};
use crate::{Board, PublicKey, Region, Role, Stage, Version};

/// What Baochip's alt-boot1 prints as it starts.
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

/// How a file was given. Of two files for one place, the lesser is flashed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// By its own name.
    #[default]
    Named,
    /// By its directory's name.
    InDirectory,
    /// As one that the device holds already.
    InSystem,
}

/// A file as the user has it. A UF2 file may hold several of a device's files.
#[derive(Debug, Default)]
pub struct Source {
    /// Its name, without a directory or an extension.
    pub stem: String,
    /// How it was given.
    pub rank: Rank,
    /// Its bytes, if it is a UF2 file.
    pub uf2: Option<Vec<u8>>,
    /// The board that its build was for, if that is known.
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
pub struct Process {
    /// As the file names it, or else after its position.
    pub name: String,
    /// Whether the file does name it. A swap file leaves that to the kernel's image.
    pub is_named: bool,
    /// Which tag describes it.
    pub kind: ProcessKind,
    /// The ELF file that it was made from.
    pub elf: Option<PathBuf>,
}

/// A boot stage, loader, bare-metal program, kernel image, app file or swap file.
#[derive(Clone, Debug)]
pub struct DeviceFile<I = Image<'static>> {
    image: I,
    /// Where it came from.
    pub source: Arc<Source>,
    /// Of its first byte in flash, once [`DeviceImage::placed_on`](super::DeviceImage::placed_on)
    /// has set it.
    pub address: u32,
    /// The ELF file of a file that is one program, such as a loader.
    pub elf: Option<PathBuf>,
    /// Of a file with an argument block, in the order of their tags.
    pub processes: Vec<Process>,
}

impl DeviceFile {
    /// The file that `image` is, then those that are joined to it in one UF2 file.
    pub fn split(image: Image<'_>, source: Source) -> Vec<DeviceFile> {
        let (mut image, source) = (image.into_owned(), Arc::new(source));
        let mut joined = std::mem::take(&mut image.joined);
        // The first part speaks for the blocks that belong to none.
        joined.iter_mut().flat_map(|part| &mut part.uf2).for_each(|uf2| uf2.ignored_blocks = 0);
        let parts = [image].into_iter().chain(joined);
        parts.map(|image| DeviceFile::new(image, source.clone())).collect()
    }
}

impl<I: HoldsImage> DeviceFile<I> {
    pub(super) fn new(image: I, source: Arc<Source>) -> DeviceFile<I> {
        let mut processes = Vec::new();
        for process in image.image().block().iter().flat_map(|it| it.processes(LoadOffset(0))) {
            let kind = match process.placement() {
                None => ProcessKind::Kernel,
                Some(Placement::Ram) => ProcessKind::InRam,
                Some(Placement::Flash) => ProcessKind::InFlash,
                Some(Placement::Swap) => ProcessKind::InSwap,
            };
            let is_named = process.pid.is_some();
            processes.push(Process { name: process.name, is_named, kind, elf: None });
        }
        DeviceFile { image, source, address: 0, elf: None, processes }
    }

    /// What it holds.
    pub fn image(&self) -> &Image<'_> {
        self.image.image()
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.image().origin
    }

    /// What it is for.
    pub fn role(&self) -> Role {
        self.image().role()
    }

    /// As they lie in flash, without any UF2 around them.
    pub fn bytes(&self) -> &[u8] {
        &self.image().bytes
    }

    /// The UF2 file that writes it. That may write other files too.
    pub fn to_uf2(&self) -> Vec<u8> {
        self.source.uf2.clone().unwrap_or_else(|| uf2::write(self.bytes(), self.address))
    }

    /// The address of its argument block or code: behind the signature, if it has one.
    pub fn payload_address(&self) -> u32 {
        self.address.wrapping_add(self.image().body.start as u32)
    }

    /// The address and bytes of whatever else its UF2 file writes.
    pub fn stray_writes(&self) -> impl Iterator<Item = (u32, &[u8])> {
        self.image().strays.iter().map(|stray| (stray.address, &stray.bytes[..]))
    }

    /// Whether it has a signature record, sound or not.
    pub fn is_signed(&self) -> bool {
        self.image().record.is_some()
    }

    /// The key of its signature, if that is sound. This hashes the whole file.
    pub fn signer(&self) -> Option<PublicKey> {
        let image = self.image();
        image.record.as_ref()?.signer(image.signed_part(), &[])
    }

    /// The version that its signature states.
    pub fn version(&self) -> Option<Version> {
        self.image().record.as_ref().map(|record| record.version)
    }

    /// Whether the CPU runs it before any kernel.
    pub fn is_boot_code(&self) -> bool {
        self.is_in_loaders_place() || matches!(self.role(), Role::Boot0 | Role::Boot1)
    }

    /// Whether it is the loader, or a bare-metal program.
    pub fn is_in_loaders_place(&self) -> bool {
        matches!(self.role(), Role::Loader | Role::Baremetal)
    }

    /// Whether it is a program that runs with no kernel. A Precursor's is signed as a loader.
    pub fn is_bare_metal(&self) -> bool {
        let is_code = matches!(self.image().content, Content::Code(_));
        self.role() == Role::Baremetal
            || is_code && self.role() == Role::Loader && self.image().stage.is_some()
    }

    /// Whether it is an alt-boot1. Baochip's is signed as a bare-metal program.
    pub fn is_alt_boot1(&self) -> bool {
        self.image().stage == Some(Stage::AltBoot1)
            || self.role() == Role::Baremetal
                && memchr::memmem::find(self.bytes(), ALT_BOOT1_BANNER.as_bytes()).is_some()
    }

    /// The main RAM that its argument block states.
    pub fn ram(&self) -> Option<Region> {
        self.image().block().map(|block| block.ram)
    }

    /// The other memory that its argument block states.
    pub fn regions(&self) -> &[Region] {
        self.image().block().map_or(&[], |block| block.regions())
    }

    /// Whether it is a kernel image that needs a swap file.
    pub fn has_swap(&self) -> bool {
        self.image().block().is_some_and(|block| block.swap().is_some())
    }
}
