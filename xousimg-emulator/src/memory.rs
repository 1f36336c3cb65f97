//! RAM and flash: all of a board that code can run from.

use serde::{Deserialize, Serialize};

use crate::address::{PAGE, Physical, Width, Window};

/// Stores are compared with decoded code in lines of this many bytes: 64 to a page.
const LINE: u32 = PAGE / u64::BITS;
/// Every erased page of NOR flash reads from this page, so that a large chip costs nothing.
const ERASED_PAGE: MemoryIndex = MemoryIndex(0);

/// The kind of a bank of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Technology {
    /// Written directly by the CPU.
    Ram,
    /// Written only through a controller. Blank, it reads as zeros.
    Rram,
    /// Written only through a controller. Erased, it reads as ones.
    NorFlash,
    /// NOR flash behind an SPI controller. The CPU cannot read it. Its window is only the address
    /// range that UF2 files use for it.
    SerialFlash,
}

impl Technology {
    fn erases_to_ones(self) -> bool {
        matches!(self, Technology::NorFlash | Technology::SerialFlash)
    }
}

/// A range of memory that starts and ends on page boundaries.
#[derive(Clone, Copy, Debug)]
pub struct Bank {
    /// The name in `utralib`.
    pub name: &'static str,
    /// The addresses.
    pub window: Window,
    /// RAM, or a kind of flash.
    pub technology: Technology,
}

/// One operation of a flash controller: a line of RRAM, or a page or an erase of NOR flash.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FlashWrite {
    /// The first address.
    pub address: Physical,
    /// The previous contents.
    pub before: Vec<u8>,
}

/// An index into the bytes of all banks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MemoryIndex(pub u32);

impl MemoryIndex {
    pub fn page(self) -> usize {
        (self.0 / PAGE) as usize
    }
}

#[derive(Clone, Copy, Default)]
struct PageState {
    /// A bit for each line that the CPU has decoded instructions from, or keeps a mapping of.
    code_lines: u64,
    is_programmed: bool,
}

pub(crate) struct Memory {
    /// Every bank, end to end. The CPU's fast path indexes this directly.
    pub bytes: Box<[u8]>,
    banks: Vec<(Bank, MemoryIndex)>,
    /// The first bank of RAM again. Page tables are there, and every TLB miss reads them.
    main_ram: (Window, MemoryIndex),
    pages: Vec<PageState>,
    /// Pages whose decoded instructions have been overwritten.
    stale_pages: Vec<usize>,
    pub logs_flash_writes: bool,
    flash_writes: Vec<FlashWrite>,
}

impl Memory {
    pub fn new(banks: &[Bank]) -> Memory {
        let mut end = PAGE;
        let mut placed = Vec::new();
        for &bank in banks {
            placed.push((bank, MemoryIndex(end)));
            end += bank.window.len;
        }
        let mut bytes = vec![0; end as usize].into_boxed_slice();
        bytes[..PAGE as usize].fill(0xff);
        let pages = vec![PageState::default(); (end / PAGE) as usize];
        let ram = placed.iter().find(|(bank, _)| bank.technology == Technology::Ram);
        Memory {
            bytes,
            main_ram: ram
                .map_or((Window::new(0, 0), ERASED_PAGE), |(it, first)| (it.window, *first)),
            banks: placed,
            pages,
            stale_pages: Vec::new(),
            logs_flash_writes: false,
            flash_writes: Vec::new(),
        }
    }

    /// The copy has no decoded code. Only the pages in use are touched, since a Precursor has 128
    /// MiB.
    pub fn copy(&self) -> Memory {
        let mut copy = Memory::new(&Vec::from_iter(self.banks.iter().map(|&(bank, _)| bank)));
        for (address, bytes) in self.used_pages() {
            copy.program(address, bytes).expect("the copy has the same banks");
        }
        copy
    }

    pub fn page_count(&self) -> usize {
        self.pages.len()
    }

    fn locate(&self, address: Physical) -> Option<(Technology, MemoryIndex)> {
        self.banks.iter().find_map(|(bank, first)| {
            Some((bank.technology, MemoryIndex(first.0 + bank.window.offset_of(address)?)))
        })
    }

    #[inline(always)]
    fn in_main_ram(&self, address: Physical) -> Option<MemoryIndex> {
        let (window, first) = self.main_ram;
        Some(MemoryIndex(first.0 + window.offset_of(address)?))
    }

    /// The bank that `address` is in.
    pub fn bank_containing(&self, address: Physical) -> Option<Window> {
        self.banks.iter().map(|(bank, _)| bank.window).find(|it| it.offset_of(address).is_some())
    }

    /// Where a read of `address` finds its bytes.
    #[inline(always)]
    pub fn readable(&self, address: Physical) -> Option<MemoryIndex> {
        self.in_main_ram(address).or_else(|| self.readable_in_any_bank(address))
    }

    fn readable_in_any_bank(&self, address: Physical) -> Option<MemoryIndex> {
        let (technology, index) = self.locate(address)?;
        (technology != Technology::SerialFlash).then(|| self.or_erased(technology, index))
    }

    fn or_erased(&self, technology: Technology, index: MemoryIndex) -> MemoryIndex {
        let is_erased = technology.erases_to_ones() && !self.pages[index.page()].is_programmed;
        if is_erased { MemoryIndex(ERASED_PAGE.0 + index.0 % PAGE) } else { index }
    }

    /// Where a store to `address` goes, if that is RAM.
    pub fn writable(&self, address: Physical) -> Option<MemoryIndex> {
        self.in_main_ram(address).or_else(|| {
            let (technology, index) = self.locate(address)?;
            (technology == Technology::Ram).then_some(index)
        })
    }

    /// `index` must be aligned to `width`.
    #[inline(always)]
    pub fn load(&self, index: MemoryIndex, width: Width) -> u32 {
        let word = self.bytes.as_chunks().0[index.0 as usize / 4];
        u32::from_le_bytes(word) >> (8 * (index.0 % 4)) & width.mask()
    }

    /// `index` must be aligned to `width`.
    pub fn store(&mut self, index: MemoryIndex, width: Width, value: u32) {
        self.overwrite(index, &value.to_le_bytes()[..width.bytes() as usize]);
    }

    /// The aligned word that holds `address`.
    #[inline(always)]
    pub fn word(&self, address: Physical) -> Option<u32> {
        Some(self.load(self.readable(Physical(address.0 & !3))?, Width::Word))
    }

    /// Fills `buffer` from `address` on. Whatever is not on the bus reads as zeros.
    pub fn read(&self, address: Physical, buffer: &mut [u8]) {
        self.read_from(address, buffer, |address| self.readable(address));
    }

    /// As [`Memory::read`], but also from a chip that is not on the bus.
    pub fn read_in_chip(&self, address: Physical, buffer: &mut [u8]) {
        self.read_from(address, buffer, |address| {
            self.locate(address).map(|(technology, index)| self.or_erased(technology, index))
        });
    }

    fn read_from(
        &self,
        address: Physical,
        buffer: &mut [u8],
        find: impl Fn(Physical) -> Option<MemoryIndex>,
    ) {
        for (offset, len) in page_chunks(address.0, buffer.len()) {
            let piece = &mut buffer[offset..][..len];
            match find(address + offset as u32) {
                Some(index) => piece.copy_from_slice(&self.bytes[index.0 as usize..][..len]),
                None => piece.fill(0),
            }
        }
    }

    /// Writes RAM or flash, as a programmer or a controller does. The error is the first address
    /// that is neither. The bytes before that address are written.
    pub fn program(&mut self, address: Physical, bytes: &[u8]) -> Result<(), Physical> {
        for (offset, len) in page_chunks(address.0, bytes.len()) {
            let start = address + offset as u32;
            let (technology, index) = self.locate(start).ok_or(start)?;
            let is_first = !std::mem::replace(&mut self.pages[index.page()].is_programmed, true);
            if is_first && technology.erases_to_ones() {
                self.bytes[index.page() * PAGE as usize..][..PAGE as usize].fill(0xff);
            }
            self.overwrite(index, &bytes[offset..][..len]);
        }
        Ok(())
    }

    /// As [`Memory::program`], for a write that takes long enough to be cut short.
    pub fn write_flash(&mut self, address: Physical, bytes: &[u8]) {
        if self.logs_flash_writes {
            let mut before = vec![0; bytes.len()];
            self.read_in_chip(address, &mut before);
            self.flash_writes.push(FlashWrite { address, before });
        }
        self.program(address, bytes).ok();
    }

    pub fn take_flash_writes(&mut self) -> Vec<FlashWrite> {
        std::mem::take(&mut self.flash_writes)
    }

    /// Leaves only the first half of the bits that `write` has changed, rounded down.
    pub fn tear(&mut self, FlashWrite { address, before }: &FlashWrite) {
        let mut cells = vec![0; before.len()];
        self.read_in_chip(*address, &mut cells);
        let differs = |&bit: &usize| (cells[bit / 8] ^ before[bit / 8]) >> (bit % 8) & 1 != 0;
        let changed: Vec<usize> = (0..8 * cells.len()).filter(differs).collect();
        for bit in &changed[changed.len() / 2..] {
            cells[bit / 8] ^= 1 << (bit % 8);
        }
        self.program(*address, &cells).ok();
    }

    pub fn clear_ram(&mut self) {
        let pages = self.pages_of(|technology| technology == Technology::Ram);
        for (_, index) in pages.collect::<Vec<_>>() {
            self.overwrite(index, &[0; PAGE as usize]);
        }
    }

    /// Each page of flash that has been written.
    pub fn flash_pages(&self) -> impl Iterator<Item = (Physical, &[u8])> {
        let written = self.pages_of(|technology| technology != Technology::Ram);
        let written = written.filter(|(_, index)| self.pages[index.page()].is_programmed);
        written.map(|(address, index)| (address, self.page_at(index)))
    }

    /// Each page that differs from a new memory's.
    pub fn used_pages(&self) -> impl Iterator<Item = (Physical, &[u8])> {
        let ram = self.pages_of(|technology| technology == Technology::Ram);
        let ram = ram.map(|(address, index)| (address, self.page_at(index)));
        ram.filter(|(_, bytes)| *bytes != [0; PAGE as usize]).chain(self.flash_pages())
    }

    fn pages_of(
        &self,
        is_wanted: fn(Technology) -> bool,
    ) -> impl Iterator<Item = (Physical, MemoryIndex)> {
        let banks = self.banks.iter().filter(move |(bank, _)| is_wanted(bank.technology));
        banks.flat_map(|(bank, first)| {
            let offsets = (0..bank.window.len).step_by(PAGE as usize);
            offsets.map(|offset| (bank.window.start + offset, MemoryIndex(first.0 + offset)))
        })
    }

    fn page_at(&self, index: MemoryIndex) -> &[u8] {
        &self.bytes[index.0 as usize..][..PAGE as usize]
    }

    /// `bytes` are not empty, and stay within one page.
    fn overwrite(&mut self, index: MemoryIndex, bytes: &[u8]) {
        self.bytes[index.0 as usize..][..bytes.len()].copy_from_slice(bytes);
        let page = &mut self.pages[index.page()];
        if page.code_lines & lines(index, bytes.len() as u32) != 0 {
            page.code_lines = 0;
            self.stale_pages.push(index.page());
        }
    }

    /// Records that `len` bytes at `index`, within one page, have been decoded.
    pub fn mark_code(&mut self, index: MemoryIndex, len: u32) {
        self.pages[index.page()].code_lines |= lines(index, len);
    }

    pub fn page_has_code(&self, index: MemoryIndex) -> bool {
        self.pages[index.page()].code_lines != 0
    }

    pub fn take_stale_page(&mut self) -> Option<usize> {
        self.stale_pages.pop()
    }
}

fn lines(index: MemoryIndex, len: u32) -> u64 {
    let (first, last) = (index.0 % PAGE / LINE, (index.0 % PAGE + len - 1) / LINE);
    u64::MAX >> (u64::BITS - 1 - last) & u64::MAX << first
}

/// Cuts `total` bytes from `address` at page boundaries, into offsets and lengths.
pub(crate) fn page_chunks(address: u32, total: usize) -> impl Iterator<Item = (usize, usize)> {
    let piece_at = move |offset: usize| {
        let room = (PAGE - address.wrapping_add(offset as u32) % PAGE) as usize;
        (offset < total).then(|| (offset, room.min(total - offset)))
    };
    std::iter::successors(piece_at(0), move |(offset, len)| piece_at(offset + len))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn memory() -> Memory {
        let bank = |start, technology| Bank {
            name: "bank",
            window: Window::new(start, 2 * PAGE),
            technology,
        };
        Memory::new(&[bank(0x1_0000, Technology::NorFlash), bank(0x4_0000, Technology::Ram)])
    }

    #[test]
    fn flash_is_erased_around_what_was_programmed() {
        let mut memory = memory();
        assert_eq!(memory.program(Physical(0x1_0002), &[1, 2]), Ok(()));
        assert_eq!(memory.word(Physical(0x1_0000)), Some(0x0201_ffff));
        assert_eq!(memory.word(Physical(0x1_1000)), Some(u32::MAX));
        assert_eq!(memory.writable(Physical(0x1_0000)), None);
        assert_eq!(memory.program(Physical(0x1_1fff), &[1, 2]), Err(Physical(0x1_2000)));
    }

    #[test]
    fn a_torn_write_has_the_first_half_of_its_changes() {
        let (mut memory, address) = (memory(), Physical(0x1_0000));
        memory.logs_flash_writes = true;
        memory.write_flash(address, &[0xff, 0x00, 0xf0, 0xff]);
        let [write] = &memory.take_flash_writes()[..] else { panic!("not one write") };
        memory.tear(write);
        assert_eq!(memory.word(address), Some(0xffff_c0ff));
    }

    #[test]
    fn only_a_store_near_decoded_code_makes_its_page_stale() {
        let mut memory = memory();
        let index = |memory: &Memory, offset: u32| memory.writable(Physical(0x4_1000 + offset));
        let [code, near, far] = [62, 124, 128].map(|offset| index(&memory, offset).unwrap());
        memory.mark_code(code, 4);
        memory.store(far, Width::Word, 1);
        assert_eq!(memory.take_stale_page(), None);
        memory.store(near, Width::Word, 1);
        assert_eq!(memory.take_stale_page(), Some(code.page()));
        assert!(!memory.page_has_code(code));
    }
}
