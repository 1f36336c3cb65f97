//! The xrlinux kernel image, written and read.

use xousimg_model::layout::xrlinux::{FLAG_MAP_DTB, HeaderWord, MAGIC, Protocol};

use super::header_placement;
use super::kernel::FlatKernel;
use crate::bytes::{u16_at, u32_at};
use crate::{Diagnostic, Diagnostics, Elf, Result};

pub(crate) const EM_XR17032: u16 = 0xb5f0;
/// Where a position-independent kernel that was linked at 0 is mapped.
const USUAL_ADDRESS: u64 = 0x8000_0000;

/// The inputs of an xrlinux kernel image.
pub(crate) struct XrlinuxWriter<'a> {
    pub kernel: &'a Elf,
    /// The default is the protocol of the kernel's own header, or else the newest.
    pub protocol: Option<Protocol>,
    /// The first and last address at which to map the device tree.
    pub dtb: Option<(u32, u32)>,
    /// Where the header goes, if not on the page boundary below the kernel.
    pub link_address: Option<u64>,
    /// Bytes of memory from the header on, if the ELF does not show them all.
    pub image_size: Option<u64>,
}

/// A finished kernel image.
pub(crate) struct XrlinuxFile {
    pub bytes: Vec<u8>,
    /// Bytes put in front of the kernel.
    pub room: u64,
}

impl XrlinuxWriter<'_> {
    /// The finished file. Lesser faults go to `problems`.
    pub fn write(&self, problems: &mut Diagnostics) -> Result<XrlinuxFile> {
        let elf = self.kernel;
        elf.check_32_bit_little_endian(
            "xrlinux boots 32-bit little-endian kernels; build the kernel for XR/17032",
        )?;
        if elf.machine.0 != EM_XR17032 {
            let fault = format!("is for {}, not XR/17032 ({EM_XR17032:#x})", elf.machine_name());
            let help = "the image is written, but an XR/17032 computer cannot run it";
            problems.push(elf.warning("elf-machine", fault).help(help));
        }
        let mut kernel = FlatKernel::new(elf, problems)?;
        let start = kernel.flat.start;
        self.write_header(&mut kernel, problems)?;
        Ok(XrlinuxFile { room: start.wrapping_sub(kernel.flat.start), bytes: kernel.flat.bytes })
    }

    fn write_header(&self, kernel: &mut FlatKernel<'_>, problems: &mut Diagnostics) -> Result<()> {
        let elf = self.kernel;
        let mismatch = |fault: String| {
            Err(elf
                .error("header-mismatch", fault)
                .help("make the header and the manifest agree")
                .into())
        };
        let wanted = self.protocol.unwrap_or_default();
        let protocol = match XrlinuxHeader::find(&kernel.flat.bytes) {
            // Only the magic is there, so the version too is a field left zero.
            Some(header) if header.offset == 0 && kernel.is_blank(4..wanted.header_len()) => wanted,
            Some(header) => {
                let found = header
                    .check_form(&elf.origin)
                    .map_err(|found| found.map(|found| found.about(&elf.origin)))?;
                if self.protocol.is_some() && found != wanted {
                    return mismatch(format!(
                        "has a header for protocol {}.{}, but the manifest says {}.0",
                        header.major,
                        header.minor,
                        wanted.major()
                    ));
                }
                found
            }
            None if kernel.is_blank(0..wanted.header_len()) => wanted,
            None => {
                let len = wanted.header_len() as u64;
                let link_address = self.link_address;
                header_placement::make_room(
                    kernel,
                    header_placement::HeaderRequest {
                        len,
                        link_address,
                        text_offset: None,
                        ram: None,
                    },
                )?;
                wanted
            }
        };
        if self.dtb.is_some() && protocol != Protocol::V2 {
            return mismatch(format!(
                "uses protocol {}.0, which cannot map the device tree",
                protocol.major()
            ));
        }
        if elf.is_position_independent() {
            let linked = Some(kernel.address).filter(|&address| address != 0 && address < 1 << 32);
            kernel.address = self.link_address.or(linked).unwrap_or(USUAL_ADDRESS);
        }

        kernel.reserve(self.image_size, problems)?;
        let fields = kernel.encode(&protocol.header_fields(self.dtb));
        let widths: Vec<usize> =
            [4, 2, 2].into_iter().chain(protocol.slots().iter().map(|_| 4)).collect();
        kernel.fill_zero_fields(0, &fields, &widths);
        if let Some(index) = protocol.slots().iter().position(|&slot| slot == HeaderWord::MSize) {
            kernel.settle_size(8 + 4 * index, self.image_size, problems);
        }
        let written = XrlinuxHeader::find(&kernel.flat.bytes).and_then(|header| header.dtb());
        match (self.dtb, written) {
            (Some(dtb), Some((start, end))) if dtb != (start, end) => mismatch(format!(
                "has a header that maps the device tree at {start:#x}..={end:#x}, not at `dtb`"
            )),
            (Some(_), None) => {
                mismatch("has a header whose flags do not map the device tree".to_owned())
            }
            _ => Ok(()),
        }
    }
}

/// A header as found in a file.
#[derive(Clone, Debug)]
pub(crate) struct XrlinuxHeader {
    /// Where the magic is; anything but 0 is a fault.
    pub offset: usize,
    pub major: u16,
    pub minor: u16,
    /// Empty if the protocol is unknown or the file is too short.
    pub fields: Vec<(HeaderWord, u32)>,
}

impl XrlinuxHeader {
    /// Finds a header, even one that code in front of it has moved.
    pub fn find(image: &[u8]) -> Option<XrlinuxHeader> {
        let offset = (0..=16).find(|&offset| u32_at(image, offset) == Some(MAGIC))?;
        let mut header = XrlinuxHeader {
            offset,
            minor: u16_at(image, offset + 4)?,
            major: u16_at(image, offset + 6)?,
            fields: Vec::new(),
        };
        let slots = header.protocol().map(Protocol::slots).unwrap_or_default();
        let fields = slots
            .iter()
            .enumerate()
            .map(|(index, &slot)| Some((slot, u32_at(image, offset + 8 + 4 * index)?)));
        header.fields = fields.collect::<Option<_>>().unwrap_or_default();
        Some(header)
    }

    fn protocol(&self) -> Option<Protocol> {
        Protocol::ALL.into_iter().find(|protocol| protocol.major() == self.major)
    }

    pub fn field(&self, wanted: HeaderWord) -> Option<u32> {
        let &(_, value) = self.fields.iter().find(|&&(slot, _)| slot == wanted)?;
        Some(value)
    }

    pub fn entry_offset(&self) -> u32 {
        let from_address = || {
            Some(
                self.field(HeaderWord::EntryAddress)?
                    .wrapping_sub(self.field(HeaderWord::VirtualAddr)?),
            )
        };
        self.field(HeaderWord::EntryOffset).or_else(from_address).unwrap_or(0)
    }

    pub fn dtb(&self) -> Option<(u32, u32)> {
        self.field(HeaderWord::Flags).filter(|flags| flags & FLAG_MAP_DTB != 0)?;
        self.field(HeaderWord::DtbAddress).zip(self.field(HeaderWord::MaxDtbEnd))
    }

    pub fn check_form(&self, origin: &str) -> Result<Protocol> {
        if self.offset != 0 {
            let error = Diagnostic::error(
                "moved-magic",
                format!("`{origin}` has its header's magic at offset {}, not 0", self.offset),
            );
            return Err(error
                .help(
                    "put the header first; it holds the entry point, so no jump is needed before \
                     it",
                )
                .into());
        }
        self.protocol().filter(|_| !self.fields.is_empty()).ok_or_else(|| {
            Diagnostic::error(
                "xrlinux-header",
                format!(
                    "`{origin}` has a header of protocol {}.{}: the protocol is unknown, or the \
                     header is truncated",
                    self.major, self.minor
                ),
            )
            .help("the known protocols are 0.0, 1.0 and 2.0")
            .into()
        })
    }
}
