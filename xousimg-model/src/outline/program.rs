//! A program's part in an image, its origin, its process name and its target.

use std::path::Path;

use crate::board::Board;

/// The default target of kernels and loaders.
pub const KERNEL_TARGET: &str = "riscv32imac-unknown-none-elf";
/// The default target of programs.
pub const PROGRAM_TARGET: &str = "riscv32imac-unknown-xous-elf";

/// The part that a program plays in an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImagePart {
    /// `kernel`.
    Kernel,
    /// `loader`.
    Loader,
    /// An entry of `init`.
    Init,
    /// An entry of `xip`.
    Xip,
    /// An entry of `swap.programs`.
    Swap,
}

impl ImagePart {
    /// Every part, in the order of an image's entries.
    pub const ALL: [ImagePart; 5] =
        [ImagePart::Kernel, ImagePart::Loader, ImagePart::Init, ImagePart::Xip, ImagePart::Swap];

    /// Whether the part is a list of programs, and not the kernel or the loader.
    pub fn is_program(self) -> bool {
        !matches!(self, ImagePart::Kernel | ImagePart::Loader)
    }

    /// The manifest key.
    pub fn key(self) -> &'static str {
        match self {
            ImagePart::Kernel => "kernel",
            ImagePart::Loader => "loader",
            ImagePart::Init => "init",
            ImagePart::Xip => "xip",
            ImagePart::Swap => "swap.programs",
        }
    }
}

/// Where a program comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin<'a> {
    /// A workspace package, by name.
    Package(&'a str),
    /// A package in the workspace of one of the manifest's `sources`.
    Source {
        /// The source's name.
        source: &'a str,
        /// The package's name.
        package: &'a str,
    },
    /// A registry crate, by name.
    Registry(&'a str),
    /// A file, relative to the manifest.
    Elf(&'a str),
}

impl<'a> Origin<'a> {
    /// From the keys `package`, `crate` and `elf`, of which a valid program has exactly one, and
    /// `source`.
    pub(crate) fn of(
        package: Option<&'a str>,
        registry_crate: Option<&'a str>,
        elf: Option<&'a str>,
        source: Option<&'a str>,
    ) -> Origin<'a> {
        let package = package.unwrap_or_default();
        match (elf, registry_crate, source) {
            (Some(path), ..) => Origin::Elf(path),
            (None, Some(name), _) => Origin::Registry(name),
            (None, None, Some(source)) => Origin::Source { source, package },
            (None, None, None) => Origin::Package(package),
        }
    }

    /// The program's process name, given the keys `name`, and `bin` or `example`.
    pub(crate) fn process_name(self, name: Option<&str>, binary: Option<&str>) -> String {
        if let Some(stated) = name.or(binary) {
            return stated.to_owned();
        }
        match self {
            Origin::Package(name) | Origin::Registry(name) => name.to_owned(),
            Origin::Source { package, .. } => package.to_owned(),
            Origin::Elf(path) => {
                Path::new(path).file_stem().unwrap_or_default().to_string_lossy().into_owned()
            }
        }
    }
}

/// The keys that decide the target of a program that states none.
pub(crate) struct Targets<'a> {
    pub of_image: Option<&'a str>,
    pub of_kernel: Option<&'a str>,
    pub board: Option<Board>,
}

impl<'a> Targets<'a> {
    pub fn choose(&self, part: ImagePart, stated: Option<&'a str>) -> &'a str {
        if let Some(target) = stated.or(self.of_image) {
            return target;
        }
        if !part.is_program() {
            return KERNEL_TARGET;
        }
        // A QEMU board runs the user's own kernel, for which Xous's `std` is no use.
        if self.board.as_ref().is_some_and(|board| board.qemu_machine.is_some()) {
            return self.of_kernel.unwrap_or(KERNEL_TARGET);
        }
        PROGRAM_TARGET
    }
}
