//! What both flat formats do with a kernel: find room for the header, and measure.

use xousimg_model::layout::linux::{PE_FILE_ALIGNMENT, Xlen};
use xousimg_model::layout::{Field, Measure};

use super::{Flat, MAX_GAP, flatten};
use crate::address::{PAGE, page_down, page_up};
use crate::bytes::is_zero;
use crate::{Diagnostics, Elf, Result};

pub(crate) struct Kernel<'a> {
    pub elf: &'a Elf,
    pub flat: Flat,
    /// The run-time address of the first byte.
    pub address: u64,
    /// Offsets from the first byte.
    pub entry: u64,
    pub efi_entry: u64,
    /// Where a PE data section starts, if there is one.
    pub data_offset: Option<u64>,
}

impl<'a> Kernel<'a> {
    /// The caller has checked the ELF's class and machine.
    pub fn new(elf: &'a Elf, problems: &mut Diagnostics) -> Result<Kernel<'a>> {
        elf.check_executable()?;
        let mut found = Diagnostics::default();
        let layout = elf.check_layout(&mut found);
        found.take(layout);
        found.check()?;
        if !elf.relocations()?.is_empty() {
            problems.push(
                elf.warning(
                    "elf-relocation",
                    "has relative relocations, and no boot loader applies them",
                )
                .help(
                    "apply them in the kernel's start-up code, or set `base` on its entry in the \
                     manifest",
                ),
            );
        }
        let flat = flatten(elf, elf.loaded())?;
        let entry = flat.offset_of(elf, elf.entry).unwrap_or_default();
        Ok(Kernel {
            elf,
            address: elf.entry.wrapping_sub(entry),
            flat,
            entry,
            efi_entry: 0,
            data_offset: None,
        })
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
    pub fn is_blank(&self, range: std::ops::Range<usize>) -> bool {
        let first = self.elf.loaded().min_by_key(|section| section.load_address);
        first.is_some_and(|section| !section.is_variable() || section.name.contains("head"))
            && !range.contains(&(self.entry as usize))
            && self.flat.bytes.get(range).is_some_and(is_zero)
    }

    /// Extends the image downward for a header of `len` bytes, and returns how far.
    ///
    /// `link_address` is where the header is said to be; `text_offset` tells a free page below a
    /// page-aligned kernel from none.
    pub fn make_room(
        &mut self,
        len: u64,
        link_address: Option<u64>,
        text_offset: u64,
    ) -> Result<u64> {
        let (elf, first) = (self.elf, self.address);
        let alignment = elf.alignment().min(MAX_GAP);
        let room = match link_address {
            _ if elf.is_position_independent() => {
                let phase = first % alignment;
                if phase >= len { phase } else { phase + alignment }
            }
            Some(address) => {
                first.checked_sub(address).filter(|&room| room <= MAX_GAP).unwrap_or(0)
            }
            None if first >= PAGE
                && (first - PAGE).wrapping_sub(text_offset).is_multiple_of(1 << 20) =>
            {
                PAGE
            }
            None => first - page_down(first),
        };
        if room < len {
            let header = link_address.unwrap_or(page_down(first));
            return Err(elf
                .error(
                    "no-header-room",
                    format!(
                        "has no boot header, and no room for one of {len} bytes below its first \
                         byte at {first:#x}"
                    ),
                )
                .note("it is not position-independent, so putting a header in front would move it")
                .help(format!(
                    "call `xousimg_build::kernel()` in its build.rs, or link it at {:#x} so that \
                     the header fits at {header:#x}",
                    header.wrapping_add(if len > 64 { PAGE } else { 64 })
                ))
                .into());
        }
        self.extend_down(room);
        Ok(room)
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
