//! The PE/COFF header of an EFI image, as firmware reads it.

use xousimg_model::layout::linux::{PE_EFI_APPLICATION, PE_SIGNATURE, Xlen};

use crate::bytes::{array, u16_at, u32_at};

const RELOCS_STRIPPED: u16 = 1;
const SECTION_HEADER_LEN: usize = 40;

#[derive(Clone, Debug)]
pub(crate) struct Pe {
    pub machine: u16,
    pub magic: u16,
    pub entry: u32,
    pub image_size: u32,
    characteristics: u16,
    subsystem: u16,
    /// Where each section ends in memory and in the file.
    section_ends: Vec<(u64, u64)>,
    /// Where the headers end.
    pub end: usize,
}

impl Pe {
    pub fn parse(image: &[u8], offset: usize) -> Option<Pe> {
        let header = image.get(offset..).filter(|header| array(header, 0) == Some(PE_SIGNATURE))?;
        let optional = header.get(24..)?;
        let (count, table) = (usize::from(u16_at(header, 6)?), usize::from(u16_at(header, 20)?));
        let section_end = |index: usize| {
            let field = |at: usize| {
                u32_at(optional, table + index * SECTION_HEADER_LEN + at).map(u64::from)
            };
            Some((field(12)? + field(8)?, field(20)? + field(16)?))
        };
        Some(Pe {
            machine: u16_at(header, 4)?,
            characteristics: u16_at(header, 22)?,
            magic: u16_at(optional, 0)?,
            entry: u32_at(optional, 16)?,
            image_size: u32_at(optional, 56)?,
            subsystem: u16_at(optional, 68)?,
            section_ends: (0..count).map(section_end).collect::<Option<_>>()?,
            end: offset + 24 + table + count * SECTION_HEADER_LEN,
        })
    }

    pub fn xlen(&self) -> Option<Xlen> {
        [Xlen::Rv32, Xlen::Rv64]
            .into_iter()
            .find(|xlen| xlen.pe_machine_and_magic() == (self.machine, self.magic))
    }

    /// How long the file must be.
    pub fn file_end(&self) -> u64 {
        self.section_ends.iter().map(|ends| ends.1).max().unwrap_or(0)
    }

    /// Why firmware would refuse it.
    pub fn faults(&self, file_len: u64) -> Vec<String> {
        let memory_end = self.section_ends.iter().map(|ends| ends.0).max().unwrap_or(0);
        let faults = [
            (
                self.xlen().is_none(),
                format!(
                    "machine {:#x} with optional header {:#x} is not RISC-V",
                    self.machine, self.magic
                ),
            ),
            (
                self.subsystem != PE_EFI_APPLICATION,
                format!("subsystem {} is not an EFI application", self.subsystem),
            ),
            (
                self.characteristics & RELOCS_STRIPPED != 0,
                "RELOCS_STRIPPED forbids loading it at any free address".to_owned(),
            ),
            (
                self.file_end() > file_len,
                format!("a section ends at {:#x}, past the end of the file", self.file_end()),
            ),
            (
                memory_end > self.image_size.into(),
                format!("a section ends at {memory_end:#x}, past SizeOfImage"),
            ),
            (
                self.entry == 0 || u64::from(self.entry) >= file_len,
                format!("the entry point {:#x} is not in the code", self.entry),
            ),
        ];
        faults.into_iter().filter_map(|(found, fault)| found.then_some(fault)).collect()
    }
}
