//! An image's programs, written back out as ELF files.

use xousimg_model::layout::linux::Xlen;
use xousimg_model::layout::xrlinux::Slot;

use crate::bytes::slice;
use crate::elf::Section;
use crate::elf::write::{Header, write};
use crate::flash;
use crate::formats::flat::xrlinux::EM_XR17032;
use crate::formats::loader::TABLE_LEN;
use crate::parse::Content;
use crate::summary::{Program, Summary};
use crate::{Diagnostics, Image, Result, Stage};

/// Where RAM usually starts, since a Linux header gives only an offset from there.
const USUAL_RAM_START: u64 = 0x8000_0000;

/// Each may take a page of padding in its ELF.
const MAX_SECTIONS: usize = 8192;

impl Image<'_> {
    /// The name of each program, and an ELF of it. Names come from the image, so they are not safe
    /// to use as file names as they stand.
    pub fn extract(&self) -> Result<Vec<(String, Vec<u8>)>> {
        self.extract_named(&self.summary())
    }

    /// With the names in `summary`, which is this image's but may have learnt more of them.
    #[doc(hidden)]
    pub fn extract_named(&self, summary: &Summary) -> Result<Vec<(String, Vec<u8>)>> {
        let payload = self.payload();
        let (name, header, address, memory_size) = match &self.content {
            Content::Xous(_) => {
                if summary.programs.iter().map(|program| program.size).sum::<u64>()
                    > payload.len() as u64
                {
                    return Err(self.damaged("its programs claim more bytes than it holds").into());
                }
                if summary.programs.iter().map(|program| program.sections.len()).sum::<usize>()
                    > MAX_SECTIONS
                {
                    return Err(self
                        .damaged("it has more sections than any loader has room for")
                        .into());
                }
                return summary
                    .programs
                    .iter()
                    .map(|program| Ok((program.name.clone(), self.program_elf(program)?)))
                    .collect();
            }
            Content::Code(table) => {
                let board = crate::verify::likely_board(self, None);
                let role = self.role();
                let area = |board| flash::Place::new("", role, board).area();
                let address = board
                    .and_then(|board| Some(board.payload_address(area(board)?)))
                    .map_or(USUAL_RAM_START, u64::from);
                (
                    self.stage.map_or(role.name(), Stage::name),
                    Header::rv32(address + table.as_ref().map_or(0, |_| TABLE_LEN as u64)),
                    address,
                    0,
                )
            }
            Content::Linux(header) => {
                // Only a PE header states the width; otherwise the usual offset is the best hint.
                let xlen = header.pe.as_ref().and_then(|pe| pe.xlen());
                let is_64 = xlen
                    .map_or(header.text_offset == Xlen::Rv64.default_text_offset(), |xlen| {
                        xlen == Xlen::Rv64
                    });
                let address = USUAL_RAM_START + header.text_offset % (1 << 30);
                (
                    "kernel",
                    Header {
                        is_64,
                        ..Header::rv32(address.wrapping_add_signed(header.jump.unwrap_or(0)))
                    },
                    address,
                    header.image_size,
                )
            }
            Content::Xrlinux(header) => {
                let field = |slot: Slot| u64::from(header.field(slot).unwrap_or(0));
                let entry = field(Slot::VirtualAddr) + u64::from(header.entry_offset());
                (
                    "kernel",
                    Header { is_64: false, machine: EM_XR17032, entry },
                    field(Slot::VirtualAddr),
                    field(Slot::MSize),
                )
            }
        };
        let size = payload.len() as u64;
        let text = Section {
            name: ".text".to_owned(),
            address,
            size,
            execute: true,
            data: Some(payload.to_vec()),
            ..Section::default()
        };
        let bss = Section {
            name: ".bss".to_owned(),
            address: address + size,
            size: memory_size.saturating_sub(size),
            write: true,
            ..Section::default()
        };
        let sections: Vec<Section> =
            [text, bss].into_iter().filter(|section| section.size > 0).collect();
        Ok(vec![(name.to_owned(), write(header, &sections))])
    }

    fn program_elf(&self, program: &Program) -> Result<Vec<u8>> {
        let mut sections = Vec::new();
        for section in &program.sections {
            let outside = || -> Diagnostics {
                self.damaged(&format!("the payload of `{}` is outside it", program.name)).into()
            };
            let data = section
                .offset
                .map(|offset| slice(self.payload(), offset, section.size).ok_or_else(outside));
            sections.push(Section {
                name: section.name.clone().unwrap_or(format!(".{}", section.kind)),
                address: section.address.into(),
                size: section.size.into(),
                write: section.flags.contains(&"write"),
                execute: section.flags.contains(&"execute"),
                data: data.transpose()?.map(<[u8]>::to_vec),
                ..Section::default()
            });
        }
        Ok(write(Header::rv32(program.entry.into()), &sections))
    }
}
