//! The layout of a RISC-V Linux `Image` header, and of the PE/COFF header behind it.

use super::{Field, Measure, PAGE_SIZE};

/// Bytes in the header.
pub const HEADER_LEN: usize = 64;
/// Bytes of code at the start of the header.
pub const CODE_LEN: usize = 8;
/// Version 0.2: major in the high half, minor in the low.
pub const VERSION: u32 = 2;
/// `RISCV`, deprecated since version 0.2.
pub const MAGIC: u64 = 0x56_4353_4952;
/// `RSC\x05`, which boot loaders check.
pub const MAGIC2: u32 = 0x0543_5352;
/// The one flag.
pub const FLAG_BIG_ENDIAN: u64 = 1;
/// Starts an EFI image, and runs as `c.li s4, -13`.
pub const MZ: [u8; 2] = *b"MZ";
/// Starts the PE header.
pub const PE_SIGNATURE: [u8; 4] = *b"PE\0\0";
/// The PE subsystem of an EFI application.
pub const PE_EFI_APPLICATION: u16 = 10;
/// PE sections fill whole blocks of this size in the file.
pub const PE_FILE_ALIGNMENT: u32 = 0x200;

/// The width of the CPU's registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Xlen {
    /// 32 bits.
    Rv32,
    /// 64 bits.
    Rv64,
}

impl Xlen {
    /// 32 or 64.
    pub fn bits(self) -> u32 {
        match self {
            Xlen::Rv32 => 32,
            Xlen::Rv64 => 64,
        }
    }

    /// One megapage above the start of RAM, which leaves room for the firmware.
    pub fn default_text_offset(self) -> u64 {
        match self {
            Xlen::Rv32 => 0x40_0000,
            Xlen::Rv64 => 0x20_0000,
        }
    }

    /// The PE machine, and the magic of the optional header: PE32 or PE32+.
    pub fn pe_machine_and_magic(self) -> (u16, u16) {
        match self {
            Xlen::Rv32 => (0x5032, 0x10b),
            Xlen::Rv64 => (0x5064, 0x20b),
        }
    }
}

/// The header after its code.
pub fn header_fields(text_offset: u64, big_endian: bool, efi: bool) -> Vec<Field> {
    let long = |value: u64| Field::Bytes(value.to_le_bytes().to_vec());
    vec![
        long(text_offset),
        Field::Word(Measure::MemorySize),
        Field::words(&[0]),
        long(if big_endian { FLAG_BIG_ENDIAN } else { 0 }),
        Field::words(&[VERSION, 0, 0, 0]),
        long(MAGIC),
        Field::words(&[MAGIC2, if efi { HEADER_LEN as u32 } else { 0 }]),
    ]
}

/// The PE/COFF header. The headers have the first page to themselves. With `separate_data`, code
/// and data are two sections; otherwise one section is both writable and executable.
pub fn pe_fields(xlen: Xlen, separate_data: bool) -> Vec<Field> {
    const DIRECTORIES: u32 = 6;
    const EXECUTABLE_WITHOUT_LINES_OR_DEBUG: u16 = 0x0206;
    const CODE_READ_EXECUTE: u32 = 0x6000_0020;
    const DATA_READ_WRITE: u32 = 0xc000_0040;

    let (machine, magic) = xlen.pe_machine_and_magic();
    let (pointer_len, fixed_len) = if xlen == Xlen::Rv32 { (4, 96) } else { (8, 112) };
    let zeros = |len: usize| Field::Bytes(vec![0; len]);
    let mut fields = vec![
        Field::Bytes(PE_SIGNATURE.to_vec()),
        Field::halves(&[machine, 1 + u16::from(separate_data)]),
        zeros(12), // time stamp and symbol table
        Field::halves(&[fixed_len + 8 * DIRECTORIES as u16, EXECUTABLE_WITHOUT_LINES_OR_DEBUG]),
        Field::halves(&[magic, 0]),
        Field::Word(Measure::CodeFileSize),
        Field::Word(Measure::DataFileSize),
        zeros(4), // uninitialised data: counted in the last section
        Field::Word(Measure::EfiEntryOffset),
        Field::words(&[PAGE_SIZE]), // base of code
        zeros(8),                   // image base, after PE32's base of data
        Field::words(&[PAGE_SIZE, PE_FILE_ALIGNMENT]),
        zeros(16), // versions
        Field::Word(Measure::PagedSize),
        Field::words(&[PAGE_SIZE, 0]), // size of headers, checksum
        Field::halves(&[PE_EFI_APPLICATION, 0]),
        zeros(4 * pointer_len), // stack and heap
        Field::words(&[0, DIRECTORIES]),
        zeros(8 * DIRECTORIES as usize),
    ];
    let mut section = |name: &[u8; 8], start: Field, memory: Measure, file: Measure, flags: u32| {
        fields.extend([Field::Bytes(name.to_vec()), Field::Word(memory), start.clone()]);
        fields.extend([Field::Word(file), start, Field::words(&[0, 0, 0, flags])]);
    };
    let code_flags = CODE_READ_EXECUTE | if separate_data { 0 } else { DATA_READ_WRITE };
    let code_start = Field::words(&[PAGE_SIZE]);
    section(b".text\0\0\0", code_start, Measure::CodeMemorySize, Measure::CodeFileSize, code_flags);
    if separate_data {
        let start = Field::Word(Measure::DataOffset);
        section(
            b".data\0\0\0",
            start,
            Measure::DataMemorySize,
            Measure::DataFileSize,
            DATA_READ_WRITE,
        );
    }
    fields
}
