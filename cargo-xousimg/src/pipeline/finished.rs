//! What a build knows of an image, for whatever starts or flashes it.

use std::path::{Path, PathBuf};

use xousimg::{Board, Built};
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::Image;

/// An image whose files are in place.
pub struct Finished {
    pub image: Image,
    pub board: Board,
    pub files: ImageFiles,
    pub kernel: Option<KernelElf>,
    /// From a RISC-V Linux header, which the kernel's own may have set.
    pub text_offset: Option<u64>,
}

pub struct KernelElf {
    pub path: PathBuf,
    pub xlen: Xlen,
}

/// The files that go to a device.
pub struct ImageFiles {
    pub image: PathBuf,
    pub loader: Option<PathBuf>,
    pub swap: Option<PathBuf>,
}

impl ImageFiles {
    /// Those of `built`, once they are written to `dir`.
    pub fn new(built: &Built, dir: &Path) -> ImageFiles {
        let named =
            |name: &str| built.files.iter().any(|file| file.name() == name).then(|| dir.join(name));
        ImageFiles {
            image: dir.join(built.files[0].name()),
            loader: named("loader.bin"),
            swap: named("swap.img"),
        }
    }
}
