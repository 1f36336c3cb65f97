//! Sv32 page tables, built while paging is still off.

use abi::address::PAGE_TABLES;

use crate::xousimg::{KERNEL_TEXT_START, PAGE_SIZE};

const VALID: usize = 1;
pub const READ: usize = 2;
pub const WRITE: usize = 4;
pub const EXECUTE: usize = 8;
pub const USER: usize = 0x10;
const ACCESSED_AND_DIRTY: usize = 0xc0;

unsafe extern "C" {
    static _stack_top: u8;
}

/// Hands out zeroed pages, from the top of RAM down to the loader.
pub struct Ram {
    pub top: usize,
}

impl Ram {
    pub fn take_page(&mut self) -> usize {
        self.top -= PAGE_SIZE;
        assert!(self.top >= &raw const _stack_top as usize, "out of RAM");
        unsafe { (self.top as *mut u8).write_bytes(0, PAGE_SIZE) };
        self.top
    }
}

/// An address space.
#[derive(Clone, Copy)]
pub struct Space {
    root: usize,
}

fn entry(table: usize, index: usize) -> &'static mut usize {
    unsafe { &mut *(table as *mut usize).add(index % 1024) }
}

fn target(entry: usize) -> usize {
    entry >> 10 << 12
}

impl Space {
    pub fn new(ram: &mut Ram) -> Space {
        Space {
            root: ram.take_page(),
        }
    }

    /// Shares the kernel's 4 MiB, and whatever is mapped there later.
    pub fn share_kernel(self, kernel: Space) {
        *entry(self.root, KERNEL_TEXT_START >> 22) = *entry(kernel.root, KERNEL_TEXT_START >> 22);
    }

    pub fn satp(self) -> usize {
        (1 << 31) | (self.root >> 12)
    }

    fn leaf(self, ram: &mut Ram, address: usize) -> &'static mut usize {
        let index = address >> 22;
        if *entry(self.root, index) == 0 {
            let table = ram.take_page();
            *entry(self.root, index) = (table >> 2) | VALID;
            self.map(ram, PAGE_TABLES + index * PAGE_SIZE, table, READ);
        }
        entry(target(*entry(self.root, index)), address >> 12)
    }

    /// Maps the page that holds `address` to the one that holds `physical`.
    pub fn map(self, ram: &mut Ram, address: usize, physical: usize, flags: usize) {
        *self.leaf(ram, address) |= (physical >> 12 << 10) | flags | VALID | ACCESSED_AND_DIRTY;
    }

    /// Maps RAM over `size` bytes at `start`, and copies them from `source` if there is one.
    pub fn fill(
        self,
        ram: &mut Ram,
        start: usize,
        size: usize,
        source: Option<usize>,
        flags: usize,
    ) {
        for (address, len) in pages(start, size) {
            let page = match *self.leaf(ram, address) {
                0 => ram.take_page(),
                mapped => target(mapped),
            };
            self.map(ram, address, page, flags);
            if let Some(source) = source {
                let from = (source + (address - start)) as *const u8;
                unsafe { from.copy_to((page + address % PAGE_SIZE) as *mut u8, len) };
            }
        }
    }
}

/// The start and length of each part of a range that lies within one page.
pub fn pages(start: usize, size: usize) -> impl Iterator<Item = (usize, usize)> {
    let end = start + size;
    (start - start % PAGE_SIZE..end)
        .step_by(PAGE_SIZE)
        .map(move |page| (page.max(start), end.min(page + PAGE_SIZE) - page.max(start)))
}
