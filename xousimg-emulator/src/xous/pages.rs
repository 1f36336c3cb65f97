//! Hands out pages of RAM, maps them, and records their owners as the kernel expects.

use super::CONTEXT_PAGE;
use super::tags::ArgumentBlock;
use crate::address::{PAGE, Physical, Window};
use crate::memory::Memory;
use crate::mmu::{AddressSpace, entry, flag};

const ROOT_TABLE: u32 = 0xff80_0000;
const LEAF_TABLES: u32 = 0xff40_0000;
/// The real loader's stack, and what it keeps there across a suspend.
const TOP_PAGES_KEPT: u32 = 3;
pub const KERNEL_DATA: u32 = flag::VALID | flag::READ | flag::WRITE;
const OUT_OF_RAM: &str = "its programs do not fit in its RAM";

/// The error is the reason, for the user.
pub type Result<T> = std::result::Result<T, &'static str>;

pub struct PageAllocator<'a> {
    pub memory: &'a mut Memory,
    /// Main RAM, then each region.
    tracked: Vec<Window>,
    /// The kernel's tables, which end with the owners.
    pub tables: Window,
    /// A byte for each page of `tracked`.
    owners: Physical,
    /// The lowest page in use. RAM is given out from the top.
    lowest: Physical,
}

impl<'a> PageAllocator<'a> {
    /// Reserves the kernel's tables: `front` bytes, and then the table of owners.
    pub fn new(
        memory: &'a mut Memory,
        block: &ArgumentBlock,
        front: u32,
    ) -> Result<PageAllocator<'a>> {
        let ram = block.ram;
        let is_ram = |offset| memory.writable(ram.start + offset).is_some();
        let is_aligned = (ram.start.0 | ram.len).is_multiple_of(PAGE);
        if !is_aligned || !(0..ram.len).step_by(PAGE as usize).all(is_ram) {
            return Err("it expects RAM that the board does not have");
        }
        let tracked: Vec<Window> = [ram].into_iter().chain(block.regions()).collect();
        let page_count: u64 = tracked.iter().map(|window| u64::from(window.len / PAGE)).sum();
        let len = (u64::from(front) + page_count).next_multiple_of(PAGE.into());
        let free = u64::from(ram.len).checked_sub(len + u64::from(TOP_PAGES_KEPT * PAGE));
        let free = free.ok_or(OUT_OF_RAM)? as u32;
        let tables = Window { start: ram.start + free, len: len as u32 };
        let (owners, lowest) = (tables.start + front, tables.start);
        let mut pages = PageAllocator { memory, tracked, tables, owners, lowest };
        for offset in (free..ram.len).step_by(PAGE as usize) {
            pages.set_owner(ram.start + offset, 1)?;
        }
        // The suspend server claims the lowest of the top pages.
        pages.set_owner(tables.start + tables.len, 0)?;
        Ok(pages)
    }

    pub fn write(&mut self, address: Physical, bytes: &[u8]) -> Result<()> {
        self.memory.program(address, bytes).map_err(|_| "a section lies where there is no memory")
    }

    pub fn set_word(&mut self, address: Physical, value: u32) -> Result<()> {
        self.write(address, &value.to_le_bytes())
    }

    pub fn copy(&mut self, from: Physical, to: Physical, len: usize) -> Result<()> {
        let mut bytes = vec![0; len];
        self.memory.read(from, &mut bytes);
        self.write(to, &bytes)
    }

    pub fn new_address_space(&mut self, pid: u32) -> Result<AddressSpace> {
        let space = AddressSpace::new(pid, self.take()?);
        self.map(space, ROOT_TABLE, space.root(), KERNEL_DATA)?;
        self.back_with_ram(space, CONTEXT_PAGE, KERNEL_DATA)?;
        Ok(space)
    }

    /// Backs the page of `address` with RAM if it has none, and translates `address`. A page keeps
    /// its first flags.
    pub fn back_with_ram(
        &mut self,
        space: AddressSpace,
        address: u32,
        flags: u32,
    ) -> Result<Physical> {
        if let Some(known) = space.translate(self.memory, address) {
            return Ok(known);
        }
        let page = self.take()?;
        self.map(space, address, page, flags)?;
        Ok(page + address % PAGE)
    }

    pub fn map(
        &mut self,
        space: AddressSpace,
        address: u32,
        page: Physical,
        flags: u32,
    ) -> Result<()> {
        self.set_owner(page, space.asid())?;
        self.set_entry(space, address, entry(page, flags | flag::ACCESSED_AND_DIRTY))
    }

    pub fn set_entry(&mut self, space: AddressSpace, address: u32, value: u32) -> Result<()> {
        loop {
            if let Some(slot) = space.leaf_slot(self.memory, address) {
                return self.set_word(slot, value);
            }
            // The kernel edits a table through the process's own address space.
            let table = self.take()?;
            self.set_word(space.root_slot(address), entry(table, flag::VALID))?;
            self.map(space, LEAF_TABLES + PAGE * (address >> 22), table, KERNEL_DATA)?;
        }
    }

    fn take(&mut self) -> Result<Physical> {
        if self.lowest <= self.tracked[0].start {
            return Err(OUT_OF_RAM);
        }
        self.lowest = Physical(self.lowest.0 - PAGE);
        Ok(self.lowest)
    }

    fn set_owner(&mut self, page: Physical, pid: u32) -> Result<()> {
        let mut first = 0;
        for window in &self.tracked {
            if let Some(offset) = window.offset_of(page) {
                return self.write(self.owners + first + offset / PAGE, &[pid as u8]);
            }
            first += window.len / PAGE;
        }
        Err("a program's flash is in no memory region")
    }
}
