//! Measures a flat kernel, and fills in its header.

use std::ops::Range;

use xousimg_model::layout::linux::{PE_FILE_ALIGNMENT, Xlen};
use xousimg_model::layout::{Field, Measure};
use xousimg_model::units::MAX_IMAGE_LEN;

use super::{FlatMemory, MAX_MEMORY_SIZE, extent, flatten, too_large};
use crate::address::{PAGE, page_down, page_up};
use crate::bytes::{is_zero, u32_at};
use crate::elf::{ElfSection, Overlays};
use crate::{Diagnostics, Elf, Result};

pub(crate) struct FlatKernel<'a> {
    pub elf: &'a Elf,
    pub flat: FlatMemory,
    /// The run-time address of the first byte.
    pub address: u64,
    /// Offsets from the first byte.
    pub entry: u64,
    pub efi_entry: u64,
    /// Where a PE data section starts, if there is one.
    pub data_offset: Option<u64>,
}

impl<'a> FlatKernel<'a> {
    /// A kernel that will get a header. The caller has checked the ELF's class and machine.
    pub fn new(elf: &'a Elf, problems: &mut Diagnostics) -> Result<FlatKernel<'a>> {
        let mut kernel = FlatKernel::headerless(elf, problems)?;
        if elf.entry_load_address().is_none() {
            return Err(elf.entry_error().into());
        }
        // The header must come before zero-filled sections too.
        let room = kernel.flat.start - extent::of_sections(elf, kernel.file_span()).start;
        if room + kernel.flat.bytes.len() as u64 > MAX_IMAGE_LEN {
            return Err(too_large(elf, room + kernel.flat.memory_size));
        }
        kernel.extend_down(room);
        Ok(kernel)
    }

    /// A kernel that starts at its first stored byte, and so needs no entry point.
    pub fn headerless(elf: &'a Elf, problems: &mut Diagnostics) -> Result<FlatKernel<'a>> {
        elf.check_executable()?;
        elf.check_has_instructions()?;
        elf.check_sections(Overlays::Allowed)?;
        if !elf.relocations()?.is_empty() {
            problems.push(
                elf.warning(
                    "elf-relocation",
                    "has relative relocations, and no boot loader applies them",
                )
                .help(
                    "apply the relocations in the kernel's start-up code, or set `base` on the \
                     kernel's entry in the manifest",
                ),
            );
        }
        let flat = flatten(elf, elf.loaded())?;
        let start = flat.start;
        let mut kernel =
            FlatKernel { elf, address: start, flat, entry: 0, efi_entry: 0, data_offset: None };
        if let Some(section) = elf.entry_section() {
            kernel.address = section.address.wrapping_sub(section.load_address - start);
        }
        kernel.entry = elf.entry_load_address().map_or(0, |address| address - start);
        kernel.flat.memory_size = extent::of_sections(elf, kernel.file_span()).end - start;
        if kernel.flat.memory_size > MAX_MEMORY_SIZE {
            return Err(too_large(elf, kernel.flat.memory_size));
        }
        Ok(kernel)
    }

    fn file_span(&self) -> Range<u64> {
        self.flat.start..self.flat.start + self.flat.bytes.len() as u64
    }

    /// The section that the image starts with, until room is made below it.
    pub fn first_section(&self) -> Option<&'a ElfSection> {
        let here = self.elf.loaded().filter(|section| section.load_address == self.flat.start);
        here.min_by_key(|section| section.data.is_none())
    }

    /// The address that the linker script starts at.
    pub fn first_address(&self) -> u64 {
        self.first_section().map_or(self.address, |section| section.address)
    }

    /// Extends the memory size past the sections: to `stated`, or else as far as symbols show.
    pub fn reserve(&mut self, stated: Option<u64>, problems: &mut Diagnostics) -> Result<()> {
        let needed = self.flat.memory_size;
        let size = stated.unwrap_or_else(|| extent::with_symbols(self.elf, &self.flat));
        if size > MAX_MEMORY_SIZE {
            let help = "a flat image must span under 2 GiB; check `image-size`";
            let error = self.elf.error("limit", format!("would span {size:#x} bytes"));
            return Err(error.help(help).into());
        }
        if size < needed {
            let fault = format!("needs {needed:#x} bytes, but `image-size` is {size:#x}");
            let help = "set `image-size` to the distance from the header to the end of BSS and the \
                        stack, or remove the key";
            return Err(self.elf.error("image-size", fault).help(help).into());
        }
        self.flat.memory_size = size;
        extent::warn_of_distant_section(self.elf, &self.flat, problems);
        Ok(())
    }

    /// Checks the size field at `at` in the kernel's own header. A `stated` size replaces the
    /// field.
    pub fn settle_size(&mut self, at: usize, stated: Option<u64>, problems: &mut Diagnostics) {
        let size = self.measure(Measure::MemorySize);
        let own = u32_at(&self.flat.bytes, at).unwrap_or(size);
        if stated.is_some() {
            self.write(at, &size.to_le_bytes());
        } else if own < size {
            let fault = format!("uses {size:#x} bytes of memory, but its header says {own:#x}");
            let help = format!("correct the header, or set `image-size = {size:#x}`");
            problems.push(self.elf.warning("image-size", fault).help(help));
        }
    }

    pub fn xlen(&self) -> Xlen {
        if self.elf.is_64 { Xlen::Rv64 } else { Xlen::Rv32 }
    }

    pub fn is_code(&self, offset: i64) -> bool {
        let loaded_at = self.flat.start.wrapping_add_signed(offset);
        self.elf.loaded().any(|section| {
            section.execute && loaded_at.wrapping_sub(section.load_address) < section.size
        })
    }

    /// Whether bytes `range` were set aside for a header: zeros that are no variable and not the
    /// entry.
    pub fn is_blank(&self, range: Range<usize>) -> bool {
        let first = self.first_section();
        first.is_some_and(|section| !section.is_variable() || section.name.contains("head"))
            && !range.contains(&(self.entry as usize))
            && self.flat.bytes.get(range).is_some_and(is_zero)
    }

    pub fn extend_down(&mut self, room: u64) {
        self.flat.bytes.splice(..0, std::iter::repeat_n(0, room as usize));
        self.flat.start = self.flat.start.wrapping_sub(room);
        self.flat.memory_size += room;
        self.address = self.address.wrapping_sub(room);
        self.entry += room;
    }

    /// Pads the file with zeros to at least `len` bytes.
    pub fn pad_to(&mut self, len: u64) {
        self.flat.bytes.resize(self.flat.bytes.len().max(len as usize), 0);
        self.flat.memory_size = self.flat.memory_size.max(len);
    }

    /// Pads the file for PE, and gives data a section of its own if it starts on its own page.
    pub fn prepare_pe_sections(&mut self) {
        let least_len = (self.flat.bytes.len() as u64).max(PAGE + 1);
        self.pad_to(least_len.next_multiple_of(PE_FILE_ALIGNMENT.into()));
        let mut fixed_end = 0;
        let mut data_start = u64::MAX;
        for section in self.elf.loaded() {
            let offset = section.load_address.wrapping_sub(self.flat.start);
            if offset >= self.flat.memory_size {
                continue;
            }
            if !section.is_variable() {
                fixed_end = fixed_end.max(offset.saturating_add(section.size));
            }
            if section.write {
                data_start = data_start.min(page_down(offset));
            }
        }
        let has_own_page = data_start > PAGE && data_start >= fixed_end;
        let is_stored = data_start < self.flat.bytes.len() as u64;
        self.data_offset = (has_own_page && is_stored).then_some(data_start);
    }

    pub fn measure(&self, measure: Measure) -> u32 {
        let (file_end, memory_end) = (self.flat.bytes.len() as u64, self.flat.memory_size);
        let value = match measure {
            Measure::Address => self.address,
            Measure::EntryAddress => self.address.wrapping_add(self.entry),
            Measure::EntryOffset => self.entry,
            Measure::EfiEntryOffset => self.efi_entry,
            Measure::MemorySize => memory_end,
            Measure::PagedSize => page_up(memory_end),
            Measure::CodeFileSize => self.data_offset.unwrap_or(file_end) - PAGE,
            Measure::CodeMemorySize => self.data_offset.unwrap_or(memory_end) - PAGE,
            Measure::DataOffset => self.data_offset.unwrap_or(0),
            Measure::DataFileSize => self.data_offset.map_or(0, |data| file_end - data),
            Measure::DataMemorySize => self.data_offset.map_or(0, |data| memory_end - data),
        };
        value as u32
    }

    pub fn encode(&self, fields: &[Field]) -> Vec<u8> {
        let mut out = Vec::new();
        for field in fields {
            match field {
                Field::Bytes(bytes) => out.extend(bytes),
                Field::Word(measure) => out.extend(self.measure(*measure).to_le_bytes()),
            }
        }
        out
    }

    /// Writes `header` at `at`, but only into those `width`-byte fields that are zero.
    pub fn fill_zero_fields(&mut self, at: usize, header: &[u8], widths: &[usize]) {
        let mut start = 0;
        for &width in widths {
            if is_zero(&self.flat.bytes[at + start..][..width]) {
                self.write(at + start, &header[start..][..width]);
            }
            start += width;
        }
    }

    pub fn write(&mut self, at: usize, bytes: &[u8]) {
        self.flat.bytes[at..at + bytes.len()].copy_from_slice(bytes);
    }
}
