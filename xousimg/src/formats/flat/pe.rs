//! The PE/COFF header of an EFI image, as firmware reads it.

use xousimg_model::layout::linux::{PE_EFI_APPLICATION, PE_SIGNATURE, Xlen};

use crate::bytes::{array, u16_at, u32_at};

const RELOCS_STRIPPED: u16 = 1;
const SECTION_HEADER_LEN: usize = 40;
// Offsets in a section header.
const VIRTUAL_SIZE_AT: usize = 8;
const VIRTUAL_ADDRESS_AT: usize = 12;
const FILE_SIZE_AT: usize = 16;
const FILE_OFFSET_AT: usize = 20;

#[derive(Clone, Debug)]
pub(crate) struct PeHeader {
    pub machine: u16,
    pub magic: u16,
    pub entry: u32,
    pub image_size: u32,
    characteristics: u16,
    subsystem: u16,
    /// Where the last section ends in memory.
    memory_end: u64,
    /// How long the file must be.
    pub file_end: u64,
    /// Where the headers end.
    pub end: usize,
}

impl PeHeader {
    pub fn parse(image: &[u8], offset: usize) -> Option<PeHeader> {
        let header = image.get(offset..).filter(|header| array(header, 0) == Some(PE_SIGNATURE))?;
        let optional = header.get(24..)?;
        let count = usize::from(u16_at(header, 6)?);
        let table = usize::from(u16_at(header, 20)?);
        let mut memory_end = 0;
        let mut file_end = 0;
        for index in 0..count {
            let section = optional.get(table + index * SECTION_HEADER_LEN..)?;
            let field = |at: usize| u32_at(section, at).map(u64::from);
            memory_end = memory_end.max(field(VIRTUAL_ADDRESS_AT)? + field(VIRTUAL_SIZE_AT)?);
            file_end = file_end.max(field(FILE_OFFSET_AT)? + field(FILE_SIZE_AT)?);
        }
        Some(PeHeader {
            machine: u16_at(header, 4)?,
            characteristics: u16_at(header, 22)?,
            magic: u16_at(optional, 0)?,
            entry: u32_at(optional, 16)?,
            image_size: u32_at(optional, 56)?,
            subsystem: u16_at(optional, 68)?,
            memory_end,
            file_end,
            end: offset + 24 + table + count * SECTION_HEADER_LEN,
        })
    }

    pub fn xlen(&self) -> Option<Xlen> {
        [Xlen::Rv32, Xlen::Rv64]
            .into_iter()
            .find(|xlen| xlen.pe_machine_and_magic() == (self.machine, self.magic))
    }

    /// The reasons for which firmware would refuse the image.
    pub fn faults(&self, file_len: u64) -> Vec<String> {
        let PeHeader { machine, magic, subsystem, entry, memory_end, file_end, .. } = *self;
        let mut faults = Vec::new();
        if self.xlen().is_none() {
            faults.push(format!(
                "machine {machine:#x} with optional header {magic:#x} is not RISC-V"
            ));
        }
        if subsystem != PE_EFI_APPLICATION {
            faults.push(format!("subsystem {subsystem} is not an EFI application"));
        }
        if self.characteristics & RELOCS_STRIPPED != 0 {
            faults.push(
                "RELOCS_STRIPPED is set, so firmware cannot load the image at any free address"
                    .to_owned(),
            );
        }
        if file_end > file_len {
            faults.push(format!("a section ends at {file_end:#x}, past the end of the file"));
        }
        if memory_end > self.image_size.into() {
            faults.push(format!("a section ends at {memory_end:#x}, past SizeOfImage"));
        }
        if entry == 0 || u64::from(entry) >= file_len {
            faults.push(format!("the entry point {entry:#x} is not in the code"));
        }
        faults
    }
}
