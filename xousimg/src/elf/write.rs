//! Writes sections back out as a little-endian executable that binutils and gdb read.

use object::elf;

use super::Section;
use crate::address::PAGE;
use crate::bytes::push_words;

/// What the ELF header says.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    pub is_64: bool,
    pub machine: u16,
    pub entry: u64,
}

impl Header {
    pub fn rv32(entry: u64) -> Header {
        Header { is_64: false, machine: elf::EM_RISCV.0, entry }
    }
}

struct Output {
    bytes: Vec<u8>,
    is_64: bool,
}

impl Output {
    fn halves(&mut self, values: &[u16]) {
        self.bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }

    fn words(&mut self, values: &[u32]) {
        push_words(&mut self.bytes, values);
    }

    fn addresses(&mut self, values: &[u64]) {
        let width = if self.is_64 { 8 } else { 4 };
        self.bytes
            .extend(values.iter().flat_map(|value| value.to_le_bytes().into_iter().take(width)));
    }

    fn section_header(
        &mut self,
        name: usize,
        kind: elf::SectionType,
        flags_address_offset_size: [u64; 4],
    ) {
        self.words(&[name as u32, kind.0]);
        self.addresses(&flags_address_offset_size);
        self.words(&[0, 0]);
        self.addresses(&[1, 0]);
    }
}

/// One segment for each section.
pub(crate) fn write(header: Header, sections: &[Section]) -> Vec<u8> {
    let (header_len, segment_len, section_len): (u16, u16, u16) =
        if header.is_64 { (64, 56, 64) } else { (52, 32, 40) };
    let count = sections.len() as u16;
    let section_table = u64::from(header_len) + u64::from(count) * u64::from(segment_len);
    let mut names = b"\0.shstrtab\0".to_vec();
    let mut cursor = section_table + (u64::from(count) + 2) * u64::from(section_len);
    let mut places = Vec::new();
    for section in sections {
        // A segment's offset and address must agree within a page.
        let offset = cursor + section.address.wrapping_sub(cursor) % PAGE;
        let stored = section.data.as_ref().map_or(0, |data| data.len() as u64);
        cursor = if stored > 0 { offset + stored } else { cursor };
        places.push((names.len(), offset, stored));
        names.extend(section.name.bytes().filter(|&byte| byte != 0).chain([0]));
    }

    let mut out = Output { bytes: elf::ELFMAG.to_vec(), is_64: header.is_64 };
    out.bytes.extend([1 + u8::from(header.is_64), 1, 1]);
    out.bytes.resize(16, 0);
    out.halves(&[elf::ET_EXEC.0, header.machine]);
    out.words(&[1]);
    out.addresses(&[header.entry, header_len.into(), section_table]);
    out.words(&[if header.machine == elf::EM_RISCV.0 { elf::EF_RISCV_RVC.0 } else { 0 }]);
    out.halves(&[header_len, segment_len, count, section_len, count + 2, count + 1]);
    for (section, &(_, offset, stored)) in sections.iter().zip(&places) {
        let flags = [elf::PF_R.0
            | (u32::from(section.write) * elf::PF_W.0)
            | (u32::from(section.execute) * elf::PF_X.0)];
        out.words(&[elf::PT_LOAD.0]);
        out.words(if header.is_64 { &flags } else { &[] });
        out.addresses(&[offset, section.address, section.address, stored, section.size]);
        out.words(if header.is_64 { &[] } else { &flags });
        out.addresses(&[PAGE]);
    }
    out.bytes.resize(out.bytes.len() + usize::from(section_len), 0);
    for (section, &(name, offset, _)) in sections.iter().zip(&places) {
        let kind = if section.data.is_some() { elf::SHT_PROGBITS } else { elf::SHT_NOBITS };
        let flags = elf::SHF_ALLOC.0
            | (u64::from(section.write) * elf::SHF_WRITE.0)
            | (u64::from(section.execute) * elf::SHF_EXECINSTR.0);
        out.section_header(name, kind, [flags, section.address, offset, section.size]);
    }
    out.section_header(1, elf::SHT_STRTAB, [0, 0, cursor, names.len() as u64]);
    for (section, &(_, offset, _)) in sections.iter().zip(&places) {
        if let Some(data) = section.data.as_ref().filter(|data| !data.is_empty()) {
            out.bytes.resize(offset as usize, 0);
            out.bytes.extend(data);
        }
    }
    out.bytes.extend(names);
    out.bytes
}
