//! Writes sections back out as a little-endian executable that binutils and gdb read.

use object::write::elf::{Encoder, FileHeader, FileHeaderLayout, ProgramHeader, SectionHeader};
use object::{LittleEndian, elf};

use super::ElfSection;
use crate::address::PAGE;

/// The fields of the ELF header that vary.
#[derive(Clone, Copy)]
pub(crate) struct OutputHeader {
    pub is_64: bool,
    pub machine: u16,
    pub entry: u64,
}

impl OutputHeader {
    pub fn rv32(entry: u64) -> OutputHeader {
        OutputHeader { is_64: false, machine: elf::EM_RISCV.0, entry }
    }
}

/// An ELF file that loads `code` at `address`, and starts at its first byte.
pub fn wrap_code(code: Vec<u8>, address: u64, is_64: bool) -> Vec<u8> {
    let (size, data) = (code.len() as u64, Some(code));
    let section = ElfSection { address, size, execute: true, data, ..ElfSection::default() };
    write(OutputHeader { is_64, ..OutputHeader::rv32(address) }, &[section])
}

/// The headers, one segment for each section, their contents, and last the sections' names.
pub(crate) fn write(header: OutputHeader, sections: &[ElfSection]) -> Vec<u8> {
    let machine = elf::Machine(header.machine);
    let encoder = Encoder::new(LittleEndian, header.is_64, machine);
    let count = sections.len() as u32;
    // The null section comes first, and the table of names last.
    let layout = FileHeaderLayout {
        e_phoff: encoder.file_header_size(),
        segment_num: count,
        e_shoff: encoder.file_header_size() + u64::from(count) * encoder.program_header_size(),
        section_num: count + 2,
        shstrtab_index: count + 1,
    };
    let mut end = layout.e_shoff + u64::from(layout.section_num) * encoder.section_header_size();
    let mut names = b"\0.shstrtab\0".to_vec();
    let (mut program_headers, mut section_headers) = (Vec::new(), Vec::new());
    for section in sections {
        // A segment's offset and address must agree within a page.
        let offset = end + section.address.wrapping_sub(end) % PAGE;
        if !stored(section).is_empty() {
            end = offset + stored(section).len() as u64;
        }
        program_headers.push(program_header(section, offset));
        section_headers.push(section_header(section, offset, names.len() as u32));
        names.extend(section.name.bytes().filter(|&byte| byte != 0).chain([0]));
    }
    let (sh_size, table) = (names.len() as u64, encoder.strtab_section_header());
    section_headers.push(SectionHeader { sh_name: 1, sh_offset: end, sh_size, ..table });

    let mut file = Vec::new();
    let file_header = FileHeader {
        e_type: elf::ET_EXEC,
        e_machine: machine,
        e_entry: header.entry,
        e_flags: if machine == elf::EM_RISCV { elf::EF_RISCV_RVC } else { Default::default() },
        ..FileHeader::default()
    };
    encoder.file_header(&mut file, &file_header, &layout).expect("there are section headers");
    program_headers.iter().for_each(|header| encoder.program_header(&mut file, header));
    encoder.null_section_header(&mut file, &layout);
    section_headers.iter().for_each(|header| encoder.section_header(&mut file, header));
    for (section, header) in sections.iter().zip(&program_headers) {
        if header.p_filesz > 0 {
            file.resize(header.p_offset as usize, 0);
            file.extend(stored(section));
        }
    }
    file.extend(names);
    file
}

fn stored(section: &ElfSection) -> &[u8] {
    section.data.as_deref().unwrap_or_default()
}

fn program_header(section: &ElfSection, offset: u64) -> ProgramHeader {
    let write = if section.write { elf::PF_W } else { Default::default() };
    let execute = if section.execute { elf::PF_X } else { Default::default() };
    ProgramHeader {
        p_type: elf::PT_LOAD,
        p_flags: elf::PF_R | write | execute,
        p_offset: offset,
        p_vaddr: section.address,
        p_paddr: section.address,
        p_filesz: stored(section).len() as u64,
        p_memsz: section.size,
        p_align: PAGE,
    }
}

fn section_header(section: &ElfSection, offset: u64, name_offset: u32) -> SectionHeader {
    let write = if section.write { elf::SHF_WRITE } else { Default::default() };
    let execute = if section.execute { elf::SHF_EXECINSTR } else { Default::default() };
    SectionHeader {
        sh_name: name_offset,
        sh_type: if section.data.is_some() { elf::SHT_PROGBITS } else { elf::SHT_NOBITS },
        sh_flags: elf::SHF_ALLOC | write | execute,
        sh_addr: section.address,
        sh_offset: offset,
        sh_size: section.size,
        sh_addralign: 1,
        ..SectionHeader::default()
    }
}
