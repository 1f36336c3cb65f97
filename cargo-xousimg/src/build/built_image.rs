//! The result of a build, for the commands that run or flash it.

use std::path::{Path, PathBuf};

use xousimg::{Board, Built, Hazard, OutputFile, Role};
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::{Image, ImagePart};

use super::keep_elfs;
use super::read_elfs::InputElf;
use crate::artifacts::report::Report;

/// An image whose files are in place.
pub struct BuiltImage {
    pub image: Image,
    pub board: Board,
    pub files: ImageFiles,
    pub kernel: Option<KernelElf>,
    /// From the RISC-V Linux header, which the kernel itself may have written.
    pub text_offset: Option<u64>,
    /// The physical address at which to load a `binary` image.
    pub load_address: Option<u64>,
    pub processes: Vec<BuiltProcess>,
}

impl BuiltImage {
    /// `report` describes `inputs`, and the files of `built` go to `dir`.
    pub fn new(
        image: &Image,
        board: Board,
        built: &Built,
        inputs: &[InputElf<'_>],
        report: &Report,
        dir: &Path,
    ) -> BuiltImage {
        let kernel = inputs.iter().find(|input| input.entry.part == ImagePart::Kernel);
        let mut processes = Vec::new();
        for (elf, record) in keep_elfs::paths(inputs, dir).into_iter().zip(&report.inputs) {
            let name = record.name.clone();
            processes.extend(record.pid.map(|pid| BuiltProcess { pid, name, elf }));
        }
        BuiltImage {
            image: image.clone(),
            board,
            files: ImageFiles::new(built, dir),
            kernel: kernel.map(|input| KernelElf { path: input.path.clone(), xlen: input.xlen }),
            text_offset: built.text_offset,
            load_address: built.load_address,
            processes,
        }
    }
}

pub struct BuiltProcess {
    pub pid: u32,
    pub name: String,
    pub elf: PathBuf,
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
    /// Each file as it was verified, as UF2 if it has that form.
    pub for_device: Vec<OutputFile>,
    /// The effects on the device of booting these files.
    pub hazards: Vec<Hazard>,
}

impl ImageFiles {
    /// The files of `built`, once they are written to `dir`.
    fn new(built: &Built, dir: &Path) -> ImageFiles {
        let main = &built.files[0];
        let path_of = |role: Role, is_uf2: bool| {
            let file =
                built.files.iter().find(|file| file.role() == role && file.is_uf2() == is_uf2)?;
            Some(dir.join(file.name()))
        };
        let mut for_device: Vec<OutputFile> = Vec::new();
        for file in &built.files {
            match for_device.iter_mut().find(|earlier| earlier.role() == file.role()) {
                Some(plain) if file.is_uf2() => *plain = file.clone(),
                // The unsigned form of an earlier file.
                Some(_) => {}
                None => for_device.push(file.clone()),
            }
        }
        ImageFiles {
            image: dir.join(main.name()),
            // A bare-metal program in the loader's place is the image, and has no loader.
            loader: path_of(Role::Loader, false).filter(|_| main.role() != Role::Loader),
            swap: path_of(Role::Swap, false),
            uf2: path_of(main.role(), true),
            dir: dir.to_owned(),
            for_device,
            hazards: built.hazards.clone(),
        }
    }
}
