//! An image's programs, written back out as ELF files.

use xousimg_model::layout::linux::Xlen;
use xousimg_model::layout::xrlinux::HeaderWord;

use crate::bytes::slice;
use crate::elf::ElfSection;
use crate::elf::write::{OutputHeader, write};
use crate::flash::FlashDestination;
use crate::formats::data_table::TABLE_LEN;
use crate::formats::flat::ram::USUAL_RAM_START;
use crate::formats::flat::{linux, xrlinux};
use crate::parse::ImageContent;
use crate::summary::{Program, Summary};
use crate::verify::likely_board;
use crate::{Image, Result, Stage};

/// Each section may take a page of padding in an extracted ELF.
const MAX_SECTIONS: usize = 8192;

impl Image<'_> {
    /// The name of each program, and an ELF of it. Names come from the image, so they are not safe
    /// to use as file names as they stand.
    pub fn extract(&self) -> Result<Vec<(String, Vec<u8>)>> {
        self.extract_named(&self.summary())
    }

    /// Like [`Image::extract`], with the program names in `summary`, which must be this image's.
    #[doc(hidden)]
    pub fn extract_named(&self, summary: &Summary) -> Result<Vec<(String, Vec<u8>)>> {
        let flat = match &self.content {
            ImageContent::Xous(_) => return self.extract_programs(&summary.programs),
            ImageContent::Code(table) => self.code_program(table.is_some()),
            ImageContent::Linux(header) => FlatProgram::linux(header),
            ImageContent::Xrlinux(header) => FlatProgram::xrlinux(header),
        };
        Ok(vec![(flat.name.to_owned(), flat.elf(self.payload()))])
    }

    fn extract_programs(&self, programs: &[Program]) -> Result<Vec<(String, Vec<u8>)>> {
        let stored: u64 = programs.iter().map(|program| program.size).sum();
        if stored > self.payload().len() as u64 {
            return Err(self.damaged("its programs claim more bytes than it holds").into());
        }
        let sections: usize = programs.iter().map(|program| program.sections.len()).sum();
        if sections > MAX_SECTIONS {
            return Err(self.damaged("it has more sections than any loader has room for").into());
        }
        let mut elves = Vec::new();
        for program in programs {
            elves.push((program.name.clone(), self.program_elf(program)?));
        }
        Ok(elves)
    }

    /// Plain code does not state its address, so use the address on its likely board.
    fn code_program(&self, has_table: bool) -> FlatProgram {
        let role = self.role();
        let mut address = USUAL_RAM_START;
        if let Some(board) = likely_board(self, None)
            && let Some(area) = FlashDestination::of_file(&self.origin, role, board).area()
        {
            address = board.payload_address(area).into();
        }
        let entry = if has_table { address + TABLE_LEN as u64 } else { address };
        let name = self.stage.map_or(role.name(), Stage::name);
        FlatProgram { name, header: OutputHeader::rv32(entry), address, memory_size: 0 }
    }

    fn program_elf(&self, program: &Program) -> Result<Vec<u8>> {
        let mut sections = Vec::new();
        for section in &program.sections {
            let mut data = None;
            if let Some(offset) = section.offset {
                let Some(bytes) = slice(self.payload(), offset, section.size) else {
                    let cause = format!("the payload of `{}` is outside the file", program.name);
                    return Err(self.damaged(&cause).into());
                };
                data = Some(bytes.to_vec());
            }
            sections.push(ElfSection {
                name: section.name.clone().unwrap_or(format!(".{}", section.kind)),
                address: section.address.into(),
                size: section.size.into(),
                write: section.flags.contains(&"write"),
                execute: section.flags.contains(&"execute"),
                data,
                ..ElfSection::default()
            });
        }
        Ok(write(OutputHeader::rv32(program.entry.into()), &sections))
    }
}

/// A program that is stored as one run of bytes.
struct FlatProgram {
    name: &'static str,
    header: OutputHeader,
    address: u64,
    /// 0 if unknown.
    memory_size: u64,
}

impl FlatProgram {
    fn linux(found: &linux::LinuxHeader) -> FlatProgram {
        // Only a PE header states the width; otherwise the usual offset is the best hint.
        let is_64 = match found.pe.as_ref().and_then(|pe| pe.xlen()) {
            Some(xlen) => xlen == Xlen::Rv64,
            None => found.text_offset == Xlen::Rv64.default_text_offset(),
        };
        let address = USUAL_RAM_START + found.text_offset % (1 << 30);
        let entry = address.wrapping_add_signed(found.jump.unwrap_or(0));
        let header = OutputHeader { is_64, ..OutputHeader::rv32(entry) };
        FlatProgram { name: "kernel", header, address, memory_size: found.image_size }
    }

    fn xrlinux(found: &xrlinux::XrlinuxHeader) -> FlatProgram {
        let field = |slot: HeaderWord| u64::from(found.field(slot).unwrap_or(0));
        let address = field(HeaderWord::VirtualAddr);
        let entry = address + u64::from(found.entry_offset());
        let header = OutputHeader { is_64: false, machine: xrlinux::EM_XR17032, entry };
        FlatProgram { name: "kernel", header, address, memory_size: field(HeaderWord::MSize) }
    }

    fn elf(&self, payload: &[u8]) -> Vec<u8> {
        let size = payload.len() as u64;
        let text = ElfSection {
            name: ".text".to_owned(),
            address: self.address,
            size,
            execute: true,
            data: Some(payload.to_vec()),
            ..ElfSection::default()
        };
        let bss = ElfSection {
            name: ".bss".to_owned(),
            address: self.address + size,
            size: self.memory_size.saturating_sub(size),
            write: true,
            ..ElfSection::default()
        };
        let mut sections = vec![text, bss];
        sections.retain(|section| section.size > 0);
        write(self.header, &sections)
    }
}
