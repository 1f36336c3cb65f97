//! Does the Xous loader's work: puts the kernel and each program in an address space of its own.

use serde::{Deserialize, Serialize};

use super::pages::{KERNEL_DATA, PageAllocator, Result};
use super::parameters::Parameters;
use super::tags::{ArgumentBlock, Tag};
use crate::address::{PAGE, Physical};
use crate::cpu::csr::{self, status};
use crate::cpu::{A0, Cpu, Privilege, SP};
use crate::memory::page_chunks;
use crate::mmu::{AddressSpace, flag};

/// Where each program finds its environment.
pub(super) const PARAMETERS: u32 = 0xfe00_0000;
const KERNEL_TABLES: u32 = 0xffc0_0000;
const KERNEL_STACK: u32 = 0xfff7_fff0;
const EXCEPTION_STACK: u32 = 0xfffe_fff0;
const PROGRAM_STACK: u32 = 0x7fff_fff0;
const STACK_LEN: u32 = 8 * PAGE;
const MAX_PROCESSES: usize = 64;
const BOOT_ABSOLUTE: u32 = 2;
const BOOT_DEBUG: u32 = 4;
const SECTION_WRITE: u32 = 1;
const SECTION_NO_COPY: u32 = 2;

/// How to load a Xous image without its loader.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Launch {
    /// Words in an entry of the kernel's process table: 3 in xous-kernel 0.9.37, and later 4.
    pub process_entry_words: u32,
    /// The arguments and environment of every program.
    pub parameters: Parameters,
}

/// An entry of the kernel's process table.
struct InitialProcess {
    space: AddressSpace,
    entry: u32,
    stack: u32,
}

struct Loader<'a> {
    pages: PageAllocator<'a>,
    /// The address that load offsets count from.
    base: Physical,
}

/// Loads the image whose argument block is at `address`, and leaves `cpu` about to enter its
/// kernel. Returns the last PID.
pub fn load(cpu: &mut Cpu, address: Physical, launch: &Launch) -> Result<u32> {
    let block = ArgumentBlock::at(cpu.memory(), address)
        .ok_or("it has no argument block (the tags that describe a Xous image)")?;
    let kernel_tag = block.find(b"XKrn").ok_or("it has no kernel")?;
    let boot_flags = block.find(b"Bflg").map_or(0, |tag| tag.word(0));
    let programs: Vec<&Tag> = block.tags.iter().filter(|tag| tag.is_program()).collect();
    if programs.len() >= MAX_PROCESSES {
        return Err("it has more programs than the kernel has process slots for");
    }
    let parameters = launch.parameters.to_bytes().ok_or("its environment is too long")?;
    let last_pid = 1 + programs.len() as u32;

    // The kernel's tables: a copy of the tags, the processes, then the owner of each page.
    let (tags_len, entry_len) = (block.window.len, 4 * launch.process_entry_words);
    let owners_offset = tags_len + last_pid * entry_len;
    let mut pages = PageAllocator::new(cpu.memory_mut(), &block, owners_offset)?;
    let tables = pages.tables;
    pages.copy(address, tables.start, tags_len as usize)?;
    let base = if boot_flags & BOOT_ABSOLUTE != 0 { Physical(0) } else { address };
    let mut loader = Loader { pages, base };
    let slot_of = |pid: u32| tables.start + tags_len + (pid - 1) * entry_len;

    let kernel = loader.kernel(kernel_tag)?;
    for offset in (0..tables.len).step_by(PAGE as usize) {
        let address = KERNEL_TABLES.wrapping_add(offset);
        loader.pages.map(kernel.space, address, tables.start + offset, KERNEL_DATA)?;
    }
    loader.record(&kernel, slot_of(1))?;
    for (pid, tag) in (2..).zip(programs) {
        let program = loader.program(tag, pid, &parameters)?;
        loader.share_kernel(kernel.space, program.space)?;
        loader.record(&program, slot_of(pid))?;
    }

    let offsets = [0, tags_len, owners_offset, owners_offset + block.ram.len / PAGE];
    cpu.set_registers(A0, &offsets.map(|offset| KERNEL_TABLES.wrapping_add(offset)));
    enter(cpu, &kernel, boot_flags & BOOT_DEBUG != 0);
    Ok(last_pid)
}

fn enter(cpu: &mut Cpu, kernel: &InitialProcess, may_read_programs: bool) {
    cpu.write_csr(csr::MEDELEG, u32::MAX);
    cpu.write_csr(csr::MIDELEG, u32::MAX);
    cpu.write_csr(csr::MSTATUS, if may_read_programs { status::SUM } else { 0 });
    cpu.csrs.privilege = Privilege::Supervisor;
    cpu.write_csr(csr::SATP, kernel.space.0);
    cpu.set_registers(SP, &[kernel.stack]);
    cpu.jump(kernel.entry);
}

impl Loader<'_> {
    fn kernel(&mut self, tag: &Tag) -> Result<InitialProcess> {
        let [offset, text, text_len, data, data_len, bss_len, entry] =
            std::array::from_fn(|index| tag.word(index));
        let space = self.pages.new_address_space(1)?;
        self.pages.back_with_ram(space, KERNEL_STACK, KERNEL_DATA)?;
        self.pages.back_with_ram(space, EXCEPTION_STACK, KERNEL_DATA)?;
        let stored = self.base + offset;
        self.fill(space, text, text_len, Some(stored), KERNEL_DATA | flag::EXECUTE)?;
        self.fill(space, data, data_len, Some(stored + text_len), KERNEL_DATA)?;
        self.fill(space, data.wrapping_add(data_len), bss_len, None, KERNEL_DATA)?;
        Ok(InitialProcess { space, entry, stack: KERNEL_STACK })
    }

    fn program(&mut self, tag: &Tag, pid: u32, parameters: &[u8]) -> Result<InitialProcess> {
        const READABLE: u32 = flag::VALID | flag::USER | flag::READ;
        let space = self.pages.new_address_space(pid)?;
        for depth in (PAGE..STACK_LEN).step_by(PAGE as usize) {
            let reserved = flag::READ | flag::WRITE;
            self.pages.set_entry(space, PROGRAM_STACK - depth, reserved)?;
        }
        self.pages.back_with_ram(space, PROGRAM_STACK, READABLE | flag::WRITE)?;
        for (offset, len) in page_chunks(PARAMETERS, parameters.len()) {
            let target = self.pages.back_with_ram(
                space,
                PARAMETERS.wrapping_add(offset as u32),
                READABLE,
            )?;
            self.pages.write(target, &parameters[offset..][..len])?;
        }

        let mut stored = self.base + tag.word(0);
        for &[address, second] in tag.words.as_chunks().0.iter().skip(1) {
            let (len, kind) = (second & 0xff_ffff, second >> 24);
            let source = (kind & SECTION_NO_COPY == 0).then_some(stored);
            // As the loader of xous-core 73c0946 does. `build` has checked the stricter rule.
            let flags = READABLE | flag::EXECUTE;
            if kind & SECTION_WRITE != 0 {
                self.fill(space, address, len, source, flags | flag::WRITE)?;
            } else if tag.name == *b"IniE" {
                self.fill(space, address, len, source, flags)?;
            } else {
                self.map_flash(space, address, len, stored, flags)?;
            }
            stored = source.map_or(stored, |source| source + len);
        }
        Ok(InitialProcess { space, entry: tag.word(1), stack: PROGRAM_STACK })
    }

    /// Backs a range of addresses with RAM, which holds the bytes at `source` or zeros.
    fn fill(
        &mut self,
        space: AddressSpace,
        address: u32,
        len: u32,
        source: Option<Physical>,
        flags: u32,
    ) -> Result<()> {
        for (offset, len) in page_chunks(address, len as usize) {
            let target =
                self.pages.back_with_ram(space, address.wrapping_add(offset as u32), flags)?;
            if let Some(source) = source {
                self.pages.copy(source + offset as u32, target, len)?;
            }
        }
        Ok(())
    }

    fn map_flash(
        &mut self,
        space: AddressSpace,
        address: u32,
        len: u32,
        source: Physical,
        flags: u32,
    ) -> Result<()> {
        for (offset, _) in page_chunks(address, len as usize) {
            let address = address.wrapping_add(offset as u32);
            if space.translate(self.pages.memory, address).is_none() {
                self.pages.map(space, address, source + offset as u32, flags)?;
            }
        }
        Ok(())
    }

    fn share_kernel(&mut self, kernel: AddressSpace, program: AddressSpace) -> Result<()> {
        self.pages.copy(kernel.root_slot(KERNEL_TABLES), program.root_slot(KERNEL_TABLES), 4)
    }

    /// A newer kernel's fourth word stays 0: each program gets its parameters as it starts.
    fn record(&mut self, process: &InitialProcess, slot: Physical) -> Result<()> {
        let words = [process.space.0, process.entry, process.stack];
        self.pages.write(slot, words.map(u32::to_le_bytes).as_flattened())
    }
}
