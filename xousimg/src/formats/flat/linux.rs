//! The RISC-V Linux `Image`, written and read.

use xousimg_model::layout::Field;
use xousimg_model::layout::linux::{self, CODE_LEN, HEADER_LEN, MAGIC, MAGIC2, MZ, Xlen};

use super::kernel::FlatKernel;
use super::pe::PeHeader;
use super::{header_placement, ram};
use crate::address::{PAGE, page_up};
use crate::bytes::{is_zero, slice, u32_at, u64_at};
use crate::formats::jump;
use crate::{Area, Diagnostic, Diagnostics, Elf, Result};

const IMAGE_SIZE_AT: usize = 16;
const MAGIC_AT: usize = 48;
const MAGIC2_AT: usize = 56;
const PE_OFFSET_AT: usize = 60;
/// The widths of the fields after the code.
const FIELD_WIDTHS: [usize; 9] = [8, 8, 8, 4, 4, 8, 8, 4, 4];
pub(crate) const OR_USE_HELPER: &str = "or let `xousimg_build::kernel()` write the header";

/// The inputs of a Linux `Image`.
pub(crate) struct LinuxWriter<'a> {
    pub kernel: &'a Elf,
    /// The default is the offset in the kernel's own header, or else the usual offset.
    pub text_offset: Option<u64>,
    /// The symbol that EFI firmware calls; with one, the image gets a PE header.
    pub efi_entry: Option<&'a str>,
    /// Where the header goes, if not on the page boundary below the kernel.
    pub link_address: Option<u64>,
    /// Bytes of memory from the header on, if the ELF does not show them all.
    pub image_size: Option<u64>,
    /// RAM, to check the link address and the size against.
    pub ram: Option<Area>,
}

/// A finished `Image`.
pub(crate) struct LinuxFile {
    pub bytes: Vec<u8>,
    /// Bytes put in front of the kernel.
    pub room: u64,
    pub text_offset: u64,
}

impl LinuxWriter<'_> {
    /// The caller has checked that the ELF is for RISC-V. Lesser faults go to `problems`.
    pub fn write(&self, problems: &mut Diagnostics) -> Result<LinuxFile> {
        let mut kernel = FlatKernel::new(self.kernel, problems)?;
        let start = kernel.flat.start;
        let text_offset = self.write_headers(&mut kernel, problems)?;
        ram::check_offset(&kernel, text_offset, self.ram, problems);
        ram::check_fit(&kernel, text_offset, self.ram, problems);
        let room = start.wrapping_sub(kernel.flat.start);
        Ok(LinuxFile { bytes: kernel.flat.bytes, room, text_offset })
    }

    /// Returns the `text_offset` written.
    fn write_headers(
        &self,
        kernel: &mut FlatKernel<'_>,
        problems: &mut Diagnostics,
    ) -> Result<u64> {
        let elf = self.kernel;
        let existing = LinuxHeader::find(&kernel.flat.bytes);
        let text_offset = self.choose_text_offset(existing.as_ref(), kernel.xlen())?;

        let code = kernel.flat.bytes.get(..CODE_LEN).unwrap_or_default();
        let jump = jump::first_target(code);
        let reserved = (is_zero(code) && kernel.is_blank(0..HEADER_LEN))
            || (jump >= Some(HEADER_LEN as i64) && kernel.is_blank(CODE_LEN..HEADER_LEN));
        let existing_pe = existing.as_ref().and_then(|header| header.pe.as_ref());
        let add_pe = self.efi_entry.is_some() && existing_pe.is_none();
        // The longer form of the PE header, and a far jump behind it.
        let headers_len = HEADER_LEN + if add_pe { pe_len(kernel.xlen()) + CODE_LEN } else { 0 };
        if existing.is_none() && !reserved {
            let request = header_placement::HeaderRequest {
                len: headers_len as u64,
                link_address: self.link_address,
                text_offset: Some(text_offset),
                ram: self.ram,
            };
            let room = header_placement::make_room(kernel, request)?;
            if add_pe && room < PAGE {
                problems.push(
                    elf.warning(
                        "efi-header-page",
                        "shares its first page with the PE header, and strict firmware does not \
                         run code in that page",
                    )
                    .help(format!("link the kernel at {:#x}", kernel.address.wrapping_add(PAGE))),
                );
            }
        } else if add_pe && !kernel.is_blank(HEADER_LEN..PAGE as usize) {
            return Err(elf
                .error("no-header-room", "has a boot header with no room after it for a PE header")
                .help(
                    "pad the header with zeros to 4096 bytes, or let `xousimg_build::kernel()` \
                     write both headers",
                )
                .into());
        }

        // An ELF that is entered at its own header says where to go only in that header's jump.
        let target = jump.filter(|_| kernel.entry == 0).unwrap_or(kernel.entry as i64);
        kernel.reserve(self.image_size, problems)?;
        let flat = &mut kernel.flat;
        if self.image_size.is_none()
            && let Some(used) = address_past_the_end(&flat.bytes, flat.memory_size, target)
        {
            flat.memory_size = used;
        }
        if let Some(name) = self.efi_entry {
            kernel.efi_entry = efi_entry_offset(kernel, name)?;
        }
        match existing_pe {
            Some(pe) if self.efi_entry.is_some() && u64::from(pe.entry) != kernel.efi_entry => {
                let fault = format!(
                    "has a PE entry point of {:#x}, but `efi.entry` is at {:#x}",
                    pe.entry, kernel.efi_entry
                );
                let error = elf.error("header-mismatch", fault);
                return Err(error
                    .help("make `efi.entry` name the header's entry point, or remove `efi`")
                    .into());
            }
            Some(pe) if self.image_size > Some(pe.image_size.into()) => {
                let fault = format!(
                    "has a PE header that covers only {:#x} bytes, less than `image-size`",
                    pe.image_size
                );
                let help = "reserve the memory in the linker script, and remove `image-size`";
                return Err(elf.error("header-mismatch", fault).help(help).into());
            }
            // Linkers leave the zeros at the end of the last PE section out of the ELF.
            Some(pe) if pe.file_end <= (kernel.flat.bytes.len() as u64 + PAGE) => {
                kernel.pad_to(pe.file_end)
            }
            None if add_pe => kernel.prepare_pe_sections(),
            _ => {}
        }

        let fields = kernel.encode(&linux::header_fields(text_offset, elf.big_endian, add_pe));
        kernel.fill_zero_fields(CODE_LEN, &fields, &FIELD_WIDTHS);
        kernel.settle_size(IMAGE_SIZE_AT, self.image_size, problems);
        if add_pe {
            write_efi_headers(kernel, target);
        } else if is_zero(&kernel.flat.bytes[..CODE_LEN]) {
            let code = jump::near(target).map_or(jump::far(target), |near| [near, jump::NOP]);
            kernel.write(0, code.map(u32::to_le_bytes).as_flattened());
        }
        Ok(text_offset)
    }

    /// The kernel's own header and the caller must not disagree.
    fn choose_text_offset(&self, existing: Option<&LinuxHeader>, xlen: Xlen) -> Result<u64> {
        let elf = self.kernel;
        let mut stated = None;
        if let Some(header) = existing {
            if let Err(faults) = header.check_position(&elf.origin) {
                return Err(faults.map(|fault| fault.about(&elf.origin)));
            }
            if header.text_offset != 0 {
                stated = Some(header.text_offset);
            }
        }
        let text_offset = self.text_offset.or(stated).unwrap_or(xlen.default_text_offset());
        if let Some(stated) = stated
            && stated != text_offset
        {
            let fault = format!(
                "has `text_offset` {stated:#x} in its header, but the manifest says \
                 {text_offset:#x}"
            );
            let help = "use the same offset in the header and the manifest, or leave it out of one";
            return Err(elf.error("header-mismatch", fault).help(help).into());
        }
        Ok(text_offset)
    }
}

/// The farthest address just past `size` that the code at `entry` takes, such as a stack's top.
/// Trusted only where `size` is no more than the file's, since code may point anywhere.
pub(crate) fn address_past_the_end(image: &[u8], size: u64, entry: i64) -> Option<u64> {
    const NEARBY: u64 = 64 << 20;
    if size > page_up(image.len() as u64) {
        return None;
    }
    let mut farthest = None;
    for address in jump::startup_addresses(image, usize::try_from(entry).ok()?) {
        if let Ok(address) = u64::try_from(address)
            && (size + 1..size + NEARBY).contains(&address)
        {
            farthest = farthest.max(Some(address));
        }
    }
    farthest
}

/// Whether `bytes` have a header's first magic, and end before the header does.
pub(crate) fn ends_in_header(bytes: &[u8]) -> bool {
    bytes.len() < HEADER_LEN && u64_at(bytes, MAGIC_AT) == Some(MAGIC)
}

fn efi_entry_offset(kernel: &FlatKernel<'_>, name: &str) -> Result<u64> {
    let elf = kernel.elf;
    let symbol = elf.symbols.iter().find(|found| found.name == name && elf.is_code(found.address));
    if let Some(symbol) = symbol
        && let Some(offset) = kernel.flat.offset_of(elf, symbol.address)
    {
        return Ok(offset);
    }
    let error = elf.error("efi-entry", format!("has no symbol `{name}` in its code"));
    Err(error.help("make the EFI entry a global symbol, and do not strip the ELF").into())
}

fn pe_len(xlen: Xlen) -> usize {
    linux::pe_fields(xlen, true)
        .iter()
        .map(|field| if let Field::Bytes(bytes) = field { bytes.len() } else { 4 })
        .sum()
}

/// `MZ` leaves 6 bytes for code, so a far entry is reached by a second jump behind the PE header.
fn write_efi_headers(kernel: &mut FlatKernel<'_>, target: i64) {
    let pe = kernel.encode(&linux::pe_fields(kernel.xlen(), kernel.data_offset.is_some()));
    kernel.write(HEADER_LEN, &pe);
    kernel.write(PE_OFFSET_AT, &(HEADER_LEN as u32).to_le_bytes());
    let near = jump::near(target - MZ.len() as i64).unwrap_or_else(|| {
        let second = HEADER_LEN + pe.len();
        kernel
            .write(second, jump::far(target - second as i64).map(u32::to_le_bytes).as_flattened());
        jump::near((second - MZ.len()) as i64).expect("the headers are within one page")
    });
    kernel.write(0, &[&MZ[..], &near.to_le_bytes(), &jump::COMPRESSED_NOP.to_le_bytes()].concat());
}

/// A header as found in a file.
#[derive(Clone, Debug)]
pub(crate) struct LinuxHeader {
    /// How far the fields are from where they belong.
    pub shift: isize,
    /// Where the first 8 bytes jump to.
    pub jump: Option<i64>,
    pub text_offset: u64,
    pub image_size: u64,
    pub flags: u64,
    pub version: u32,
    pub has_magic2: bool,
    pub starts_with_mz: bool,
    pub pe: Option<PeHeader>,
}

impl LinuxHeader {
    /// Finds a header by either magic, even one that a jump of the wrong length has moved.
    pub fn find(image: &[u8]) -> Option<LinuxHeader> {
        let magic_at = |shift: isize| {
            u32_at(image, MAGIC2_AT.wrapping_add_signed(shift)) == Some(MAGIC2)
                || u64_at(image, MAGIC_AT.wrapping_add_signed(shift)) == Some(MAGIC)
        };
        let shift = [0].into_iter().chain(-6..=64).find(|&shift| magic_at(shift))?;
        let fields = image.get(CODE_LEN.checked_add_signed(shift)?..)?;
        let pe_offset = u32_at(fields, PE_OFFSET_AT - CODE_LEN)?;
        let starts_with_mz = image.starts_with(&MZ);
        let mut jump = jump::first_target(&image[..CODE_LEN]);
        let pe = PeHeader::parse(image, pe_offset as usize).filter(|_| starts_with_mz);
        if let Some(second) = pe.as_ref().map(|pe| pe.end).filter(|&end| jump == Some(end as i64)) {
            let onward = slice(image, second, CODE_LEN).and_then(jump::first_target);
            jump = onward.map(|distance| second as i64 + distance).or(jump);
        }
        Some(LinuxHeader {
            shift,
            jump,
            text_offset: u64_at(fields, 0)?,
            image_size: u64_at(fields, 8)?,
            flags: u64_at(fields, 16)?,
            version: u32_at(fields, 24)?,
            has_magic2: u32_at(fields, MAGIC2_AT - CODE_LEN)? == MAGIC2,
            starts_with_mz,
            pe,
        })
    }

    pub fn check_position(&self, origin: &str) -> Result<()> {
        if self.shift == 0 {
            return Ok(());
        }
        let found = MAGIC2_AT as isize + self.shift;
        Err(Diagnostic::error(
            "moved-magic",
            format!("`{origin}` has its header's magic at offset {found}, not {MAGIC2_AT}"),
        )
        .note(format!(
            "the code before the fields is {} bytes long, and must be exactly {CODE_LEN}",
            CODE_LEN as isize + self.shift
        ))
        .help(format!(
            "use one jump, padded to 8 bytes under `.option norvc` and `.option norelax`, \
             {OR_USE_HELPER}"
        ))
        .into())
    }
}
