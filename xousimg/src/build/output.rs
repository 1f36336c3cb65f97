//! The files of a build.

use std::ops::Range;
use std::sync::Arc;

use crate::flash::{FlashDestination, Usage};
use crate::formats::uf2;
use crate::{Diagnostics, Hazard, Role};

/// One file of an image.
#[derive(Clone, Debug)]
pub struct OutputFile {
    name: String,
    role: Role,
    is_uf2: bool,
    address: Option<u32>,
    /// The unsigned form of a file is part of the signed one, so they share a buffer.
    buffer: Arc<Vec<u8>>,
    range: Range<usize>,
}

impl OutputFile {
    pub(super) fn new(name: &str, role: Role, address: Option<u32>, bytes: Vec<u8>) -> OutputFile {
        let (range, buffer) = (0..bytes.len(), Arc::new(bytes));
        OutputFile { name: name.to_owned(), role, is_uf2: false, address, buffer, range }
    }

    /// A range of this file's bytes, as another file that is not for flashing.
    pub(super) fn part(&self, name: &str, range: Range<usize>) -> OutputFile {
        OutputFile { name: name.to_owned(), address: None, range, ..self.clone() }
    }

    /// `None` if the file is not ready to flash.
    fn to_uf2(&self) -> Option<OutputFile> {
        let address = self.address?;
        let stem = self.name.rsplit_once('.').map_or(self.name(), |(stem, _)| stem);
        let bytes = uf2::write(self.bytes(), address);
        let file = OutputFile::new(&format!("{stem}.uf2"), self.role, Some(address), bytes);
        Some(OutputFile { is_uf2: true, ..file })
    }

    /// The file's name, such as `xous.img`.
    pub fn name(&self) -> &str {
        &self.name
    }

    #[doc(hidden)]
    pub fn role(&self) -> Role {
        self.role
    }

    #[doc(hidden)]
    pub fn is_uf2(&self) -> bool {
        self.is_uf2
    }

    /// The file's contents.
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.range.clone()]
    }

    /// The flash address, if the file is ready to flash and the board has an area for it.
    pub fn address(&self) -> Option<u32> {
        self.address
    }
}

/// The result of a build.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Built {
    /// The files; the image itself is first, and each file comes before its other forms.
    pub files: Vec<OutputFile>,
    /// How full flash and RAM are.
    pub usage: Vec<Usage>,
    /// Problems that did not stop the build.
    pub warnings: Diagnostics,
    /// How far above the start of RAM a RISC-V Linux `Image` runs; `None` for other formats.
    pub text_offset: Option<u64>,
    /// The physical address at which to load a [`BinaryImage`](crate::BinaryImage).
    pub load_address: Option<u64>,
    /// The physical address of a [`BinaryImage`](crate::BinaryImage)'s entry point, once loaded.
    pub entry_address: Option<u64>,
    /// What booting the files would do to the device.
    #[doc(hidden)]
    pub hazards: Vec<Hazard>,
}

impl Built {
    /// Adds `file`, and counts the flash that it takes. Returns its UF2, if it gets one.
    pub(super) fn add(
        &mut self,
        file: OutputFile,
        destination: &FlashDestination<'_>,
    ) -> Option<OutputFile> {
        self.usage.extend(destination.usage(file.bytes().len() as u64));
        let uf2 = if destination.board.uf2 { file.to_uf2() } else { None };
        self.files.push(file);
        self.files.extend(uf2.clone());
        uf2
    }
}
