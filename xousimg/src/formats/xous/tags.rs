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
pub(crate) struct SectionFlags {
    pub write: bool,
    pub no_copy: bool,
    pub execute: bool,
    pub eh_frame: bool,
    pub eh_frame_hdr: bool,
}

impl SectionFlags {
    fn encode(self, bits: &Encoding) -> u8 {
        let bit = |set: bool, bit: u8| if set { bit } else { 0 };
        bits.read
            | bit(self.write, bits.write)
            | bit(self.no_copy, bits.no_copy)
            | bit(self.execute, bits.execute)
            | bit(self.eh_frame, bits.eh_frame)
            | bit(self.eh_frame_hdr, bits.eh_frame_hdr)
    }

    fn decode(byte: u8, bits: &Encoding) -> SectionFlags {
        SectionFlags {
            write: byte & bits.write != 0,
            no_copy: byte & bits.no_copy != 0,
            execute: byte & bits.execute != 0,
            eh_frame: byte & bits.eh_frame != 0,
            eh_frame_hdr: byte & bits.eh_frame_hdr != 0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SectionEntry {
    pub address: VirtAddr,
    pub size: u32,
    pub flags: SectionFlags,
}

impl SectionEntry {
    pub fn end(&self) -> u64 {
        self.address.wide() + u64::from(self.size)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ProgramTag {
    pub placement: Placement,
    pub load: LoadOffset,
    pub entry: VirtAddr,
    pub sections: Vec<SectionEntry>,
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

/// Any tag but `XArg`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    Swap(Area),
    Regions(Vec<Region>),
    BootFlags(u32),
    Program(ProgramTag),
    Kernel(KernelTag),
    Names(Vec<(u32, String)>),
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
                    push_words(
                        &mut out,
                        &[area.start, area.size, u32::from_le_bytes(*name), 0]
                            [..encoding.region_words],
                    );
                }
            }
            Tag::BootFlags(flags) => push_words(&mut out, &[*flags]),
            Tag::Program(program) => {
                push_words(&mut out, &[program.load.0, program.entry.0]);
                for section in &program.sections {
                    push_words(
                        &mut out,
                        &[
                            section.address.0,
                            section.size | u32::from(section.flags.encode(&encoding)) << 24,
                        ],
                    );
                }
            }
            Tag::Kernel(KernelTag { load, text, text_size, data, data_size, bss_size, entry }) => {
                push_words(
                    &mut out,
                    &[load.0, text.0, *text_size, data.0, *data_size, *bss_size, entry.0],
                );
            }
            Tag::Names(names) => {
                for (pid, name) in names {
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
        let placement = [Placement::Ram, Placement::Flash, Placement::Swap]
            .into_iter()
            .find(|kind| kind.tag() == name);
        Some(match (name, placement, &fields[..]) {
            (_, Some(placement), &[load, entry, ref entries @ ..])
                if entries.len().is_multiple_of(2) =>
            {
                let section = |&[address, word]: &[u32; 2]| SectionEntry {
                    address: VirtAddr(address),
                    size: word & MAX_SECTION_LEN,
                    flags: SectionFlags::decode((word >> 24) as u8, encoding),
                };
                let sections = entries.as_chunks().0.iter().map(section).collect();
                Tag::Program(ProgramTag {
                    placement,
                    load: LoadOffset(load),
                    entry: VirtAddr(entry),
                    sections,
                })
            }
            (tag::XKRN, _, &[load, text, text_size, data, data_size, bss_size, entry]) => {
                let [text, data, entry] = [text, data, entry].map(VirtAddr);
                Tag::Kernel(KernelTag {
                    load: LoadOffset(load),
                    text,
                    text_size,
                    data,
                    data_size,
                    bss_size,
                    entry,
                })
            }
            (tag::SWAP, _, &[start, size, ..]) => Tag::Swap(Area { start, size }),
            (tag::BFLG, _, &[flags, ..]) => Tag::BootFlags(flags),
            (tag::MREX, ..) => {
                let (count, entries) = fields.split_at_checked(encoding.region_header_words)?;
                let entries = entries.chunks_exact(encoding.region_words);
                if !entries.remainder().is_empty()
                    || count.iter().any(|&count| count as usize != entries.len())
                {
                    return None;
                }
                let region = |entry: &[u32]| Region {
                    area: Area { start: entry[0], size: entry[1] },
                    name: entry[2].to_le_bytes(),
                };
                Tag::Regions(entries.map(region).collect())
            }
            (tag::PNAM, ..) => {
                let (mut names, mut at) = (Vec::new(), 0);
                while at < data.len() {
                    let name = slice(data, at + 8, u32_at(data, at + 4)?)?;
                    names.push((u32_at(data, at)?, String::from_utf8_lossy(name).into_owned()));
                    at += 8 + name.len().next_multiple_of(4);
                }
                Tag::Names(names)
            }
            _ if tag::ALL.contains(&name) && name != tag::XARG => return None,
            _ => Tag::Unknown(name),
        })
    }
}

/// The bytes of a block. The caller has checked that each tag fits [`MAX_TAG_LEN`].
pub(crate) fn write(ram: Region, tags: &[Tag], dialect: Dialect) -> Vec<u8> {
    let frame = |name: [u8; 4], data: &[u8]| {
        [
            &name[..],
            &CHECKSUM.checksum(data).to_le_bytes(),
            &((data.len() / 4) as u16).to_le_bytes(),
            data,
        ]
        .concat()
    };
    let rest: Vec<u8> = tags.iter().flat_map(|tag| frame(tag.name(), &tag.data(dialect))).collect();
    let size = (TAG_HEADER_LEN + XARG_LEN + rest.len()) as u32 / dialect.encoding().size_unit;
    let mut xarg = Vec::new();
    push_words(
        &mut xarg,
        &[size, BLOCK_VERSION, ram.area.start, ram.area.size, u32::from_le_bytes(ram.name)],
    );
    [frame(tag::XARG, &xarg), rest].concat()
}

/// A tag as found in a file.
#[derive(Clone, Debug)]
pub(crate) struct FoundTag {
    pub offset: usize,
    pub len: usize,
    pub checksum_ok: bool,
    /// `XArg` itself is `Unknown`; its fields are the block's.
    pub tag: Tag,
}

/// An argument block as found in a file.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub dialect: Dialect,
    pub len: usize,
    pub version: u32,
    pub ram: Region,
    pub tags: Vec<FoundTag>,
}

impl Block {
    pub fn parse(bytes: &[u8], dialect: Dialect) -> Result<Block, String> {
        let encoding = dialect.encoding();
        let fields = slice(bytes, TAG_HEADER_LEN, XARG_LEN).map(words).unwrap_or_default();
        let [size, version, start, ram_size, ram_name] = fields[..] else {
            return Err("it ends inside XArg".to_owned());
        };
        let len = u64::from(size) * u64::from(encoding.size_unit);
        let block = slice(bytes, 0, len)
            .filter(|block| block.len() >= TAG_HEADER_LEN + XARG_LEN && len <= MAX_BLOCK_LEN);
        let block = block
            .ok_or(format!("XArg gives the tags {len} bytes, in a file of {}", bytes.len()))?;

        let (mut tags, mut offset) = (Vec::new(), 0);
        while offset < block.len() {
            let name: [u8; 4] = array(block, offset)
                .filter(|name| *name != [0; 4])
                .ok_or(format!("there is no tag at offset {offset:#x}"))?;
            let place = || format!("tag `{}` at offset {offset:#x}", name.escape_ascii());
            let data = u16_at(block, offset + 6)
                .and_then(|size| slice(block, offset + TAG_HEADER_LEN, 4 * usize::from(size)));
            let data = data.ok_or_else(|| format!("{} runs past the end of the block", place()))?;
            let checksum_ok = u16_at(block, offset + 4) == Some(CHECKSUM.checksum(data));
            let tag = Tag::parse(name, data, &encoding)
                .ok_or_else(|| format!("{} cannot hold {} bytes", place(), data.len()))?;
            tags.push(FoundTag { offset, len: data.len(), checksum_ok, tag });
            offset += TAG_HEADER_LEN + data.len();
        }
        let ram = Region { area: Area { start, size: ram_size }, name: ram_name.to_le_bytes() };
        Ok(Block { dialect, len: block.len(), version, ram, tags })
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
        self.tags()
            .fold(0, |all, tag| if let Tag::BootFlags(flags) = tag { all | flags } else { all })
    }

    /// The first `PNam` wins.
    pub fn names(&self) -> &[(u32, String)] {
        self.tags()
            .find_map(|tag| if let Tag::Names(names) = tag { Some(&names[..]) } else { None })
            .unwrap_or_default()
    }
}
