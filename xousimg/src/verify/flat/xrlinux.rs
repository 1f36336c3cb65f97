//! Whether the xrlinux boot loader would start a kernel.

use xousimg_model::layout::xrlinux::{HeaderWord, Protocol};

use super::{SizeField, SourceElf, check_size_covers_file, check_size_without_elf, truncated};
use crate::address::{page_down, page_up};
use crate::formats::flat::kernel::FlatKernel;
use crate::formats::flat::xrlinux::XrlinuxHeader;
use crate::{Diagnostic, Diagnostics, Result};

impl XrlinuxHeader {
    /// Applies the boot loader's rules.
    pub fn check(
        &self,
        origin: &str,
        image: &[u8],
        source: Option<SourceElf<'_>>,
        problems: &mut Diagnostics,
    ) {
        let Some(protocol) = problems.take(self.check_form(origin)) else { return };
        if protocol != Protocol::V2 {
            let message = format!(
                "`{origin}` is for xrlinux {}, which no current boot loader takes",
                protocol.name()
            );
            let help = "set `protocol = \"2.0\"`, unless the boot loader is an old one";
            problems.push(Diagnostic::warning("xrlinux-protocol", message).help(help));
        }
        let file_len = image.len() as u64;
        let size =
            SizeField { name: "MSize", bytes: self.field(HeaderWord::MSize).unwrap_or(0).into() };
        let start = u64::from(self.field(HeaderWord::VirtualAddr).unwrap_or(0));
        let end = start + size.bytes;
        let entry = u64::from(self.entry_offset());
        if (file_len..size.bytes).contains(&entry) {
            return problems.push(truncated(origin, image, entry + 1));
        }
        let mut refuse = |fault: String| {
            let message = format!("`{origin}` has a faulty header: {fault}");
            let error = Diagnostic::error("xrlinux-header", message);
            problems
                .push(error.help("correct the field, in the kernel's header or in the manifest"));
        };
        if !(protocol.header_len() as u64..file_len).contains(&entry) {
            refuse(format!(
                "the entry point is at offset {entry:#x}, which is not in the code after the \
                 header"
            ));
        }
        if end > 1 << 32 {
            refuse(format!("the kernel would end at {end:#x}, outside the 32-bit address space"));
        }
        if let Some((first, last)) = self.dtb() {
            let dtb_start = page_up(first.into());
            let dtb_end = u64::from(last);
            if dtb_end <= dtb_start {
                refuse(format!(
                    "`MaxDtbEnd` ({dtb_end:#x}) is not above the page-aligned `DtbAddress` \
                     ({dtb_start:#x})"
                ));
            } else if dtb_start < page_up(end) && dtb_end >= page_down(start) {
                refuse(format!(
                    "the device tree's range {dtb_start:#x}..={dtb_end:#x} overlaps the kernel at \
                     {start:#x}..{end:#x}"
                ));
            }
        }
        problems.record(check_size_covers_file(origin, size, file_len));
        match source {
            Some(source) => problems.record(self.compare(origin, image, protocol, source, size)),
            None => check_size_without_elf(origin, size, file_len, problems),
        }
    }

    fn compare(
        &self,
        origin: &str,
        image: &[u8],
        protocol: Protocol,
        source: SourceElf<'_>,
        size: SizeField,
    ) -> Result<()> {
        let SourceElf { elf, room } = source;
        let mut kernel = FlatKernel::new(elf, &mut Diagnostics::default())?;
        let entry = u64::from(self.entry_offset());
        kernel.compare(origin, image, room, protocol.header_len(), Some(entry), size)?;
        let address =
            self.field(HeaderWord::VirtualAddr).filter(|_| !elf.is_position_independent());
        let fault = match address.filter(|&address| u64::from(address) != kernel.address) {
            Some(address) => format!(
                "has its header at {:#x}, but `VirtualAddr` is {address:#x}",
                kernel.address
            ),
            // An ELF that is entered at its own header leaves the choice to that header.
            None if entry == kernel.entry
                || (kernel.entry == 0 && kernel.is_code(entry as i64)) =>
            {
                return Ok(());
            }
            None => format!(
                "has its entry point at offset {:#x}, but `Entry` gives {entry:#x}",
                kernel.entry
            ),
        };
        Err(elf
            .error("header-mismatch", fault)
            .help("correct the field, or leave it 0 for `cargo xousimg build` to fill in")
            .into())
    }
}
