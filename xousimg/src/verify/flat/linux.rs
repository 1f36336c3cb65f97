//! Whether a boot loader would start a RISC-V Linux `Image`.

use xousimg_model::layout::linux::{CODE_LEN, FLAG_BIG_ENDIAN, HEADER_LEN, Xlen};
use xousimg_model::units::grouped;

use super::{SizeField, SourceElf, check_size_covers_file, check_size_without_elf, truncated};
use crate::formats::flat::kernel::FlatKernel;
use crate::formats::flat::linux::{LinuxHeader, OR_USE_HELPER, address_past_the_end};
use crate::{Diagnostic, Diagnostics, Result};

impl LinuxHeader {
    pub fn check(
        &self,
        origin: &str,
        image: &[u8],
        source: Option<SourceElf<'_>>,
        problems: &mut Diagnostics,
    ) {
        if problems.take(self.check_position(origin)).is_none() {
            return;
        }
        let file_len = image.len() as u64;
        if let Some(least_len) = self.least_len().filter(|&len| len > file_len) {
            return problems.push(truncated(origin, image, least_len));
        }
        let size = self.size_field();
        let mut refuse = |fault: String| {
            let message = format!("`{origin}` has a faulty header: {fault}");
            let error = Diagnostic::error("linux-header", message);
            problems.push(error.help(format!("correct the header, {OR_USE_HELPER}")));
        };
        if !self.has_magic2 {
            refuse("`magic2` is missing, and boot loaders look for it".to_owned());
        }
        match self.jump {
            Some(target) if (HEADER_LEN as i64..file_len as i64).contains(&target) => {}
            Some(target) => refuse(format!(
                "it jumps to offset {target}, which is not in the code after the header"
            )),
            None => refuse(format!("its first {CODE_LEN} bytes hold no jump")),
        }
        match &self.pe {
            Some(pe) => {
                for fault in pe.faults(file_len) {
                    refuse(format!("in the PE header, {fault}"));
                }
            }
            None if self.starts_with_mz => {
                refuse("it starts with `MZ`, but `res3` points at no PE header".to_owned())
            }
            None => {}
        }
        problems.record(check_size_covers_file(origin, size, file_len));
        if let Some(source) = source {
            problems.record(self.compare(origin, image, source));
        } else if let Some(needed) =
            self.jump.and_then(|entry| address_past_the_end(image, self.image_size, entry))
        {
            let message = format!("`image_size` of `{origin}` leaves out BSS");
            problems.push(
                Diagnostic::error("image-size", message)
                    .note(format!(
                        "`image_size` is {} bytes, but the start-up code uses an address {} bytes \
                         into the image",
                        grouped(self.image_size),
                        grouped(needed)
                    ))
                    .help(format!(
                        "make `image_size` reach the end of BSS and the stack, {OR_USE_HELPER}"
                    )),
            );
        } else {
            check_size_without_elf(origin, size, file_len, problems);
        }
    }

    fn size_field(&self) -> SizeField {
        SizeField { name: "image_size", bytes: self.image_size }
    }

    /// The least file length that the header implies, if the header is consistent.
    fn least_len(&self) -> Option<u64> {
        let past_entry = self.jump.and_then(|target| u64::try_from(target + 2).ok());
        let pe_end = self.pe.as_ref().map(|pe| pe.file_end);
        past_entry.max(pe_end).filter(|&len| len <= self.image_size)
    }

    fn compare(&self, origin: &str, image: &[u8], source: SourceElf<'_>) -> Result<()> {
        let SourceElf { elf, room } = source;
        let mut problems = Diagnostics::default();
        let mut kernel = FlatKernel::new(elf, &mut Diagnostics::default())?;
        let header_len = self.pe.as_ref().map_or(HEADER_LEN, |pe| pe.end + CODE_LEN);
        let jump = self.jump.and_then(|target| u64::try_from(target).ok());
        kernel.compare(origin, image, room, header_len, jump, self.size_field())?;
        let mut refuse = |fault: String| {
            let message = format!("the header of `{origin}` disagrees with its ELF: {fault}");
            let error = Diagnostic::error("header-mismatch", message);
            problems.push(error.help(format!("correct the header, {OR_USE_HELPER}")));
        };
        if let Some(jump) = jump.filter(|&jump| {
            jump != kernel.entry && (kernel.entry != 0 || !kernel.is_code(jump as i64))
        }) {
            refuse(format!(
                "the header jumps to offset {jump:#x}, but the entry point is at {:#x}",
                kernel.entry
            ));
        }
        if (self.flags & FLAG_BIG_ENDIAN != 0) != elf.big_endian {
            refuse(format!(
                "`flags` is {:#x}, which declares a different byte order from the ELF's",
                self.flags
            ));
        }
        if let Some(pe) = &self.pe {
            if pe.xlen().is_some_and(|xlen| (xlen == Xlen::Rv64) != elf.is_64) {
                refuse(format!(
                    "the PE machine is {:#x}, which declares a different register width from the \
                     ELF's",
                    pe.machine
                ));
            }
            if u64::from(pe.image_size) < kernel.flat.memory_size {
                refuse(format!(
                    "the PE SizeOfImage is {:#x}, short of the end of BSS at {:#x}",
                    pe.image_size, kernel.flat.memory_size
                ));
            }
        }
        problems.check()
    }
}
