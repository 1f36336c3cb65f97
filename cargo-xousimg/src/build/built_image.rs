//! What a build knows of an image, for whatever starts or flashes it.

use std::path::{Path, PathBuf};

use xousimg::{Board, Built, Hazard, OutputFile};
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::Image;

use crate::emulator::xous::{Boot, Process};

/// An image whose files are in place.
pub struct BuiltImage {
    pub image: Image,
    pub board: Board,
    pub files: ImageFiles,
    pub kernel: Option<KernelElf>,
    /// From a RISC-V Linux header, which the kernel's own may have set.
    pub text_offset: Option<u64>,
    /// The physical address at which to load a `binary` image.
    pub load_address: Option<u64>,
    /// Where the image file goes, if a device would take it as it is.
    pub address: Option<u32>,
    /// Bytes of signature before its contents.
    pub record_len: u32,
    pub processes: Vec<Process>,
}

impl BuiltImage {
    /// Boots a Xous image as it is: with no subject, timeout or debugger.
    pub fn boot(&self) -> Boot<'_> {
        // An unsigned file goes where its bytes would be once it was signed.
        let flash_address = self.address.or(self.board.block_address()).unwrap_or_default();
        Boot {
            image: &self.files.image,
            flash_address,
            block_address: flash_address + self.record_len,
            processes: self.processes.clone(),
            subject: None,
            timeout: None,
            gdb: None,
            qemu_args: self.image.table.qemu_args.iter().map(Into::into).collect(),
        }
    }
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
    /// `image` as UF2.
    pub uf2: Option<PathBuf>,
    /// The directory that holds them all.
    pub dir: PathBuf,
    /// Every UF2 file as it was verified, in the order of their addresses, which is how they boot.
    pub uf2_files: Vec<OutputFile>,
    /// What booting them does to the device.
    pub hazards: Vec<Hazard>,
}

impl ImageFiles {
    /// Those of `built`, once they are written to `dir`.
    pub fn new(built: &Built, dir: &Path) -> ImageFiles {
        let named =
            |name: &str| built.files.iter().any(|file| file.name() == name).then(|| dir.join(name));
        let image = dir.join(built.files[0].name());
        let mut uf2_files = built.files.clone();
        uf2_files.retain(|file| file.name().ends_with(".uf2"));
        let uf2 = Some(image.with_extension("uf2"))
            .filter(|path| uf2_files.iter().any(|file| path.ends_with(file.name())));
        uf2_files.sort_by_key(OutputFile::address);
        ImageFiles {
            image,
            loader: named("loader.bin"),
            swap: named("swap.img"),
            uf2,
            dir: dir.to_owned(),
            uf2_files,
            hazards: built.hazards.clone(),
        }
    }
}
