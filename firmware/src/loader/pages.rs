//! Hands out pages of RAM, maps them, and records their owners as the kernel expects.

use crate::hardware::{Memory, Physical};
use crate::paging::{AddressSpace, PAGE, entry, flag};
use crate::tags::{Block, Tag};

const ROOT_TABLE: u32 = 0xff80_0000;
pub const CONTEXT_PAGE: u32 = 0xff80_1000;
const LEAF_TABLES: u32 = 0xff40_0000;
/// The real loader's stack, and what it keeps there across a suspend.
const TOP_PAGES_KEPT: u32 = 3;
const REGION_WORDS: u32 = 4;
pub const KERNEL_DATA: u32 = flag::VALID | flag::READ | flag::WRITE;
const OUT_OF_RAM: &str = "the image's programs do not fit in its RAM";

pub struct Pages<'a, M> {
    pub memory: &'a mut M,
    block: Block,
    regions: Option<Tag>,
    /// The lowest page in use. RAM is given out from the top.
    pub lowest: Physical,
    /// A byte for each page of RAM, then for each page of each region.
    pub owners: Physical,
}

impl<'a, M: Memory> Pages<'a, M> {
    /// Takes, as the kernel's, room for `front` bytes with the table of owners behind them.
    /// Returns the length of that room, which starts at [`Pages::lowest`].
    pub fn new(memory: &'a mut M, block: Block, front: u32) -> Result<(Self, u32), &'static str> {
        let regions = block.find(memory, b"MREx");
        let region_pages: u32 = each_region(memory, regions).map(|region| region.pages).sum();
        let len = (front + block.ram_len / PAGE + region_pages).next_multiple_of(PAGE);
        let taken = len + TOP_PAGES_KEPT * PAGE;
        let lowest = block.ram + block.ram_len.checked_sub(taken).ok_or(OUT_OF_RAM)?;
        let mut pages = Pages { memory, block, regions, lowest, owners: lowest + front };
        for offset in (0..taken).step_by(PAGE as usize) {
            pages.set_owner(lowest + offset, 1)?;
        }
        // The suspend server claims the lowest of the top pages.
        pages.set_owner(lowest + len, 0)?;
        Ok((pages, len))
    }

    pub fn new_address_space(&mut self, pid: u32) -> Result<AddressSpace, &'static str> {
        let space = AddressSpace { pid, root: self.take()? };
        self.map(space, ROOT_TABLE, space.root, KERNEL_DATA)?;
        self.back(space, CONTEXT_PAGE, KERNEL_DATA)?;
        Ok(space)
    }

    /// Where `address` is in RAM, once its page has been given some. A page keeps its first flags.
    pub fn back(
        &mut self,
        space: AddressSpace,
        address: u32,
        flags: u32,
    ) -> Result<Physical, &'static str> {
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
    ) -> Result<(), &'static str> {
        self.set_owner(page, space.pid)?;
        self.set_entry(space, address, entry(page, flags | flag::ACCESSED_AND_DIRTY))
    }

    pub fn set_entry(
        &mut self,
        space: AddressSpace,
        address: u32,
        value: u32,
    ) -> Result<(), &'static str> {
        loop {
            if let Some(slot) = space.leaf_slot(self.memory, address) {
                self.memory.set_word(slot, value);
                return Ok(());
            }
            // The kernel edits a table through the process's own address space.
            let table = self.take()?;
            self.memory.set_word(space.root_slot(address), entry(table, flag::VALID));
            self.map(space, LEAF_TABLES + PAGE * (address >> 22), table, KERNEL_DATA)?;
        }
    }

    fn take(&mut self) -> Result<Physical, &'static str> {
        if self.lowest <= self.block.ram {
            return Err(OUT_OF_RAM);
        }
        self.lowest = Physical(self.lowest.0 - PAGE);
        Ok(self.lowest)
    }

    fn set_owner(&mut self, page: Physical, pid: u32) -> Result<(), &'static str> {
        let index = self.owner_index(page).ok_or("a program's flash is in no memory region")?;
        self.memory.set_byte(self.owners + index, pid as u8);
        Ok(())
    }

    fn owner_index(&self, page: Physical) -> Option<u32> {
        let ram = Region { start: self.block.ram, pages: self.block.ram_len / PAGE };
        let mut first = 0;
        for region in [ram].into_iter().chain(each_region(self.memory, self.regions)) {
            let index = page.0.wrapping_sub(region.start.0) / PAGE;
            if index < region.pages {
                return Some(first + index);
            }
            first += region.pages;
        }
        None
    }
}

struct Region {
    start: Physical,
    pages: u32,
}

fn each_region(memory: &impl Memory, tag: Option<Tag>) -> impl Iterator<Item = Region> {
    tag.into_iter().flat_map(move |tag| {
        (0..tag.words / REGION_WORDS).map(move |index| Region {
            start: Physical(tag.word(memory, REGION_WORDS * index)),
            pages: tag.word(memory, REGION_WORDS * index + 1) / PAGE,
        })
    })
}
