//! The argument block's tags, written and read.

use xousimg_model::layout::xous::{BLOCK_VERSION, Encoding, tag};

use crate::address::{LoadOffset, VirtAddr};
use crate::bytes::{array, push_words, slice, u16_at, u32_at, words};
use crate::{Area, Dialect, Region};

pub(crate) const TAG_HEADER_LEN: usize = 8;
pub(crate) const XARG_LEN: usize = 20;
pub(crate) const MAX_TAG_LEN: usize = 4 * u16::MAX as usize;
pub(crate) const MAX_SECTION_LEN: u32 = (1 << 24) - 1;
/// Far more than the loader has room for.
const MAX_BLOCK_LEN: u64 = 4 << 20;
/// Where Precursor's loader finds the swap file. Baochip's ignores the field.
const SWAP_FLASH_ADDRESS: u32 = 0x2120_0000;
const CHECKSUM: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC);

/// Where a program runs from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Placement {
    Ram,
    Flash,
    Swap,
}

impl Placement {
    pub fn tag(self) -> [u8; 4] {
        match self {
            Placement::Ram => tag::INIE,
            Placement::Flash => tag::INIF,
            Placement::Swap => tag::INIS,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct MiniElfFlags {
    pub write: bool,
    pub no_copy: bool,
    pub execute: bool,
    pub eh_frame: bool,
    pub eh_frame_hdr: bool,
}

impl MiniElfFlags {
    fn encode(self, bits: &Encoding) -> u8 {
        let bit = |set: bool, bit: u8| if set { bit } else { 0 };
        bits.read
            | bit(self.write, bits.write)
            | bit(self.no_copy, bits.no_copy)
            | bit(self.execute, bits.execute)
            | bit(self.eh_frame, bits.eh_frame)
            | bit(self.eh_frame_hdr, bits.eh_frame_hdr)
    }

    fn decode(byte: u8, bits: &Encoding) -> MiniElfFlags {
        MiniElfFlags {
            write: byte & bits.write != 0,
            no_copy: byte & bits.no_copy != 0,
            execute: byte & bits.execute != 0,
            eh_frame: byte & bits.eh_frame != 0,
            eh_frame_hdr: byte & bits.eh_frame_hdr != 0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MiniElfSection {
    pub address: VirtAddr,
    pub size: u32,
    pub flags: MiniElfFlags,
}

impl MiniElfSection {
    pub fn end(&self) -> u64 {
        self.address.wide() + u64::from(self.size)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ProgramTag {
    pub placement: Placement,
    pub load: LoadOffset,
    pub entry: VirtAddr,
    pub sections: Vec<MiniElfSection>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct KernelTag {
    pub load: LoadOffset,
    pub text: VirtAddr,
    pub text_size: u32,
    pub data: VirtAddr,
    pub data_size: u32,
    pub bss_size: u32,
    pub entry: VirtAddr,
}

/// An entry of `PNam`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ProcessName {
    pub pid: u32,
    pub name: String,
}

/// Any tag but `XArg`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    Swap(Area),
    Regions(Vec<Region>),
    BootFlags(u32),
    Program(ProgramTag),
    Kernel(KernelTag),
    Names(Vec<ProcessName>),
    Unknown([u8; 4]),
}

impl Tag {
    pub fn name(&self) -> [u8; 4] {
        match self {
            Tag::Swap(_) => tag::SWAP,
            Tag::Regions(_) => tag::MREX,
            Tag::BootFlags(_) => tag::BFLG,
            Tag::Program(program) => program.placement.tag(),
            Tag::Kernel(_) => tag::XKRN,
            Tag::Names(_) => tag::PNAM,
            Tag::Unknown(name) => *name,
        }
    }

    pub fn data(&self, dialect: Dialect) -> Vec<u8> {
        let encoding = dialect.encoding();
        let mut out = Vec::new();
        match self {
            Tag::Swap(ram) => {
                push_words(&mut out, &[ram.start, ram.size, u32::from_le_bytes(tag::SWAP)]);
                push_words(&mut out, &[0; 8]); // the key: a device makes its own
                push_words(&mut out, &[SWAP_FLASH_ADDRESS]);
            }
            Tag::Regions(regions) => {
                push_words(&mut out, &[regions.len() as u32][..encoding.region_header_words]);
                for Region { area, name } in regions {
                    let entry = [area.start, area.size, u32::from_le_bytes(*name), 0];
                    push_words(&mut out, &entry[..encoding.region_words]);
                }
            }
            Tag::BootFlags(flags) => push_words(&mut out, &[*flags]),
            Tag::Program(program) => {
                push_words(&mut out, &[program.load.0, program.entry.0]);
                for section in &program.sections {
                    let flags = u32::from(section.flags.encode(&encoding));
                    push_words(&mut out, &[section.address.0, section.size | flags << 24]);
                }
            }
            Tag::Kernel(KernelTag { load, text, text_size, data, data_size, bss_size, entry }) => {
                push_words(
                    &mut out,
                    &[load.0, text.0, *text_size, data.0, *data_size, *bss_size, entry.0],
                );
            }
            Tag::Names(names) => {
                for ProcessName { pid, name } in names {
                    push_words(&mut out, &[*pid, name.len() as u32]);
                    out.extend(name.bytes());
                    out.resize(out.len().next_multiple_of(4), 0);
                }
            }
            Tag::Unknown(_) => {}
        }
        out
    }

    /// `None` if the data has the wrong length for the tag.
    fn parse(name: [u8; 4], data: &[u8], encoding: &Encoding) -> Option<Tag> {
        let fields = words(data);
        Some(match (name, &fields[..]) {
            (tag::INIE, _) => Tag::Program(parse_program(Placement::Ram, &fields, encoding)?),
            (tag::INIF, _) => Tag::Program(parse_program(Placement::Flash, &fields, encoding)?),
            (tag::INIS, _) => Tag::Program(parse_program(Placement::Swap, &fields, encoding)?),
            (tag::XKRN, _) => Tag::Kernel(parse_kernel(&fields)?),
            (tag::SWAP, &[start, size, ..]) => Tag::Swap(Area { start, size }),
            (tag::BFLG, &[flags, ..]) => Tag::BootFlags(flags),
            (tag::MREX, _) => Tag::Regions(parse_regions(&fields, encoding)?),
            (tag::PNAM, _) => Tag::Names(parse_names(data)?),
            _ if tag::ALL.contains(&name) && name != tag::XARG => return None,
            _ => Tag::Unknown(name),
        })
    }
}

fn parse_program(placement: Placement, fields: &[u32], encoding: &Encoding) -> Option<ProgramTag> {
    let (&[load, entry], rest) = fields.split_first_chunk()?;
    let (entries, []) = rest.as_chunks() else { return None };
    let mut sections = Vec::new();
    for &[address, size_and_flags] in entries {
        sections.push(MiniElfSection {
            address: VirtAddr(address),
            size: size_and_flags & MAX_SECTION_LEN,
            flags: MiniElfFlags::decode((size_and_flags >> 24) as u8, encoding),
        });
    }
    Some(ProgramTag { placement, load: LoadOffset(load), entry: VirtAddr(entry), sections })
}

fn parse_kernel(fields: &[u32]) -> Option<KernelTag> {
    let &[load, text, text_size, data, data_size, bss_size, entry] = fields else { return None };
    Some(KernelTag {
        load: LoadOffset(load),
        text: VirtAddr(text),
        text_size,
        data: VirtAddr(data),
        data_size,
        bss_size,
        entry: VirtAddr(entry),
    })
}

fn parse_regions(fields: &[u32], encoding: &Encoding) -> Option<Vec<Region>> {
    let (header, entries) = fields.split_at_checked(encoding.region_header_words)?;
    let entries = entries.chunks_exact(encoding.region_words);
    let miscounted = header.iter().any(|&count| count as usize != entries.len());
    if miscounted || !entries.remainder().is_empty() {
        return None;
    }
    let mut regions = Vec::new();
    for entry in entries {
        let &[start, size, name] = entry.first_chunk()?;
        regions.push(Region { area: Area { start, size }, name: name.to_le_bytes() });
    }
    Some(regions)
}

fn parse_names(data: &[u8]) -> Option<Vec<ProcessName>> {
    let mut names = Vec::new();
    let mut at = 0;
    while at < data.len() {
        let pid = u32_at(data, at)?;
        let name = slice(data, at + 8, u32_at(data, at + 4)?)?;
        names.push(ProcessName { pid, name: String::from_utf8_lossy(name).into_owned() });
        at += 8 + name.len().next_multiple_of(4);
    }
    Some(names)
}

/// The bytes of a block. The caller has checked that each tag fits [`MAX_TAG_LEN`].
pub(crate) fn write(ram: Region, tags: &[Tag], dialect: Dialect) -> Vec<u8> {
    let mut rest = Vec::new();
    for tag in tags {
        push_tag(&mut rest, tag.name(), &tag.data(dialect));
    }
    let size = (TAG_HEADER_LEN + XARG_LEN + rest.len()) as u32 / dialect.encoding().size_unit;
    let ram_name = u32::from_le_bytes(ram.name);
    let mut xarg = Vec::new();
    push_words(&mut xarg, &[size, BLOCK_VERSION, ram.area.start, ram.area.size, ram_name]);

    let mut block = Vec::new();
    push_tag(&mut block, tag::XARG, &xarg);
    block.extend(rest);
    block
}

fn push_tag(out: &mut Vec<u8>, name: [u8; 4], data: &[u8]) {
    out.extend(name);
    out.extend(CHECKSUM.checksum(data).to_le_bytes());
    out.extend(((data.len() / 4) as u16).to_le_bytes());
    out.extend(data);
}

/// A tag as found in a file.
#[derive(Clone, Debug)]
pub(crate) struct ParsedTag {
    pub offset: usize,
    pub len: usize,
    pub checksum_ok: bool,
    /// `XArg` itself is `Unknown`; its fields are the block's.
    pub tag: Tag,
}

/// An argument block as found in a file.
#[derive(Clone, Debug)]
pub(crate) struct ArgumentBlock {
    pub dialect: Dialect,
    pub len: usize,
    pub version: u32,
    pub ram: Region,
    pub tags: Vec<ParsedTag>,
}

impl ArgumentBlock {
    pub fn parse(bytes: &[u8], dialect: Dialect) -> Result<ArgumentBlock, String> {
        let encoding = dialect.encoding();
        let fields = slice(bytes, TAG_HEADER_LEN, XARG_LEN).map(words).unwrap_or_default();
        let [size, version, start, ram_size, ram_name] = fields[..] else {
            return Err("it ends inside its first tag (XArg)".to_owned());
        };
        let len = u64::from(size) * u64::from(encoding.size_unit);
        let block = slice(bytes, 0, len)
            .filter(|block| block.len() >= TAG_HEADER_LEN + XARG_LEN && len <= MAX_BLOCK_LEN);
        let block = block.ok_or(format!(
            "its first tag (XArg) says that the tags take {len} bytes, but there are only {}",
            bytes.len()
        ))?;

        let mut tags = Vec::new();
        let mut offset = 0;
        while offset < block.len() {
            let name: [u8; 4] = array(block, offset)
                .filter(|name| *name != [0; 4])
                .ok_or(format!("there is no tag at offset {offset:#x}"))?;
            let location = || format!("tag `{}` at offset {offset:#x}", name.escape_ascii());
            let data = u16_at(block, offset + 6)
                .and_then(|size| slice(block, offset + TAG_HEADER_LEN, 4 * usize::from(size)));
            let data = data
                .ok_or_else(|| format!("{} runs past the end of the argument block", location()))?;
            let checksum_ok = u16_at(block, offset + 4) == Some(CHECKSUM.checksum(data));
            let tag = Tag::parse(name, data, &encoding).ok_or_else(|| {
                format!("{} has an invalid length of {} bytes", location(), data.len())
            })?;
            tags.push(ParsedTag { offset, len: data.len(), checksum_ok, tag });
            offset += TAG_HEADER_LEN + data.len();
        }
        let ram = Region { area: Area { start, size: ram_size }, name: ram_name.to_le_bytes() };
        Ok(ArgumentBlock { dialect, len: block.len(), version, ram, tags })
    }

    pub fn tags(&self) -> impl Iterator<Item = &Tag> + Clone {
        self.tags.iter().map(|found| &found.tag)
    }

    pub fn programs(&self) -> impl Iterator<Item = &ProgramTag> + Clone {
        self.tags()
            .filter_map(|tag| if let Tag::Program(program) = tag { Some(program) } else { None })
    }

    pub fn kernel(&self) -> Option<&KernelTag> {
        self.tags().find_map(|tag| if let Tag::Kernel(kernel) = tag { Some(kernel) } else { None })
    }

    pub fn regions(&self) -> &[Region] {
        self.tags()
            .find_map(|tag| if let Tag::Regions(regions) = tag { Some(&regions[..]) } else { None })
            .unwrap_or_default()
    }

    pub fn swap(&self) -> Option<Area> {
        self.tags().find_map(|tag| if let Tag::Swap(ram) = tag { Some(*ram) } else { None })
    }

    pub fn boot_flags(&self) -> u32 {
        let mut all = 0;
        for tag in self.tags() {
            if let Tag::BootFlags(flags) = tag {
                all |= flags;
            }
        }
        all
    }

    /// The first `PNam` wins.
    pub fn names(&self) -> &[ProcessName] {
        self.tags()
            .find_map(|tag| if let Tag::Names(names) = tag { Some(&names[..]) } else { None })
            .unwrap_or_default()
    }
}
