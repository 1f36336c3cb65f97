//! Does the Xous loader's work: puts the kernel and each program in an address space of its own.

mod pages;

pub use self::pages::CONTEXT_PAGE;
use self::pages::{KERNEL_DATA, Pages};
use crate::cpu::{A0, Cpu, SP, status};
use crate::hardware::{Memory, Physical};
use crate::paging::{AddressSpace, PAGE, flag};
use crate::protocol::Launch;
use crate::tags::{Block, Tag};

/// Where each program finds its arguments and environment.
pub const PARAMETERS: u32 = 0xfe00_0000;
const KERNEL_TABLES: u32 = 0xffc0_0000;
const KERNEL_STACK: u32 = 0xfff7_fff0;
const EXCEPTION_STACK: u32 = 0xfffe_fff0;
const PROGRAM_STACK: u32 = 0x7fff_fff0;
const USUAL_STACK_LEN: u32 = 8 * PAGE;
const BOOT_ABSOLUTE: u32 = 2;
const BOOT_DEBUG: u32 = 4;
const SECTION_WRITE: u32 = 1;
const SECTION_NO_COPY: u32 = 2;

pub struct Loaded {
    /// About to enter the kernel.
    pub cpu: Cpu,
    pub block: Block,
    /// The kernel is the first.
    pub process_count: u32,
}

/// An entry of the kernel's process table.
struct Process {
    space: AddressSpace,
    entry: u32,
    stack: u32,
}

struct Loader<'a, M> {
    pages: Pages<'a, M>,
    /// What load offsets count from.
    base: Physical,
}

pub fn load(memory: &mut impl Memory, launch: &Launch<'_>) -> Result<Loaded, &'static str> {
    let block = Block::at(memory, Physical(launch.block_address))
        .ok_or("there is no argument block in flash")?;
    let kernel_tag = block.find(memory, b"XKrn").ok_or("the image has no kernel")?;
    let boot_flags = block.find(memory, b"Bflg").map_or(0, |tag| tag.word(memory, 0));
    let process_count = 1 + block.tags(memory).filter(Tag::is_program).count() as u32;

    // The kernel's tables: a copy of the tags, the processes, then the owner of each page.
    let entry_len = 4 * launch.process_entry_words;
    let owners_offset = block.len + process_count * entry_len;
    let (pages, tables_len) = Pages::new(memory, block, owners_offset)?;
    let tables = pages.lowest;
    pages.memory.copy(block.start, tables, block.len);
    let base = if boot_flags & BOOT_ABSOLUTE != 0 { Physical(0) } else { block.start };
    let mut loader = Loader { pages, base };
    let slot_of = |pid: u32| tables + block.len + (pid - 1) * entry_len;

    let kernel = loader.kernel(kernel_tag)?;
    for offset in (0..tables_len).step_by(PAGE as usize) {
        loader.pages.map(kernel.space, KERNEL_TABLES + offset, tables + offset, KERNEL_DATA)?;
    }
    loader.record(&kernel, slot_of(1));

    let (mut tag, mut pid) = (None, 1);
    while let Some(found) = block.next(loader.pages.memory, tag) {
        tag = Some(found);
        if found.is_program() {
            pid += 1;
            let program = loader.program(found, pid, launch)?;
            loader.share_kernel(kernel.space, program.space);
            loader.record(&program, slot_of(pid));
        }
    }

    let mut cpu = Cpu { pc: kernel.entry, satp: kernel.space.satp(), ..Cpu::default() };
    cpu.status = status::IN_KERNEL | status::TRAP_WFI | status::TRAP_SRET;
    if boot_flags & BOOT_DEBUG != 0 {
        cpu.status |= status::KERNEL_READS_PROGRAMS;
    }
    cpu.registers[SP] = kernel.stack;
    let offsets = [0, block.len, owners_offset, owners_offset + block.ram_len / PAGE];
    cpu.registers[A0..A0 + 4].copy_from_slice(&offsets.map(|offset| KERNEL_TABLES + offset));
    Ok(Loaded { cpu, block, process_count })
}

impl<M: Memory> Loader<'_, M> {
    fn kernel(&mut self, tag: Tag) -> Result<Process, &'static str> {
        let [offset, text, text_len, data, data_len, bss_len, entry] =
            core::array::from_fn(|index| tag.word(self.pages.memory, index as u32));
        let space = self.pages.new_address_space(1)?;
        self.pages.back(space, KERNEL_STACK, KERNEL_DATA)?;
        self.pages.back(space, EXCEPTION_STACK, KERNEL_DATA)?;
        let stored = self.base + offset;
        self.fill(space, text, text_len, Some(stored), KERNEL_DATA | flag::EXECUTE)?;
        self.fill(space, data, data_len, Some(stored + text_len), KERNEL_DATA)?;
        self.fill(space, data + data_len, bss_len, None, KERNEL_DATA)?;
        Ok(Process { space, entry, stack: KERNEL_STACK })
    }

    fn program(
        &mut self,
        tag: Tag,
        pid: u32,
        launch: &Launch<'_>,
    ) -> Result<Process, &'static str> {
        const READABLE: u32 = flag::VALID | flag::USER | flag::READ;
        let space = self.pages.new_address_space(pid)?;
        let (parameters, stack_len) = if pid == launch.subject {
            (launch.subject_parameters, launch.subject_stack)
        } else {
            (launch.parameters, USUAL_STACK_LEN)
        };
        for depth in (PAGE..stack_len).step_by(PAGE as usize) {
            let reserved = flag::READ | flag::WRITE;
            self.pages.set_entry(space, PROGRAM_STACK - depth, reserved)?;
        }
        self.pages.back(space, PROGRAM_STACK, READABLE | flag::WRITE)?;
        self.pages.back(space, PARAMETERS, READABLE)?;
        for (address, &byte) in (PARAMETERS..).zip(parameters) {
            let place = self.pages.back(space, address, READABLE)?;
            self.pages.memory.set_byte(place, byte);
        }

        let mut stored = self.base + tag.word(self.pages.memory, 0);
        for index in (2..tag.words).step_by(2) {
            let address = tag.word(self.pages.memory, index);
            let second = tag.word(self.pages.memory, index + 1);
            let (len, kind) = (second & 0xff_ffff, second >> 24);
            let source = (kind & SECTION_NO_COPY == 0).then_some(stored);
            // The real loader makes every page executable.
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
        Ok(Process { space, entry: tag.word(self.pages.memory, 1), stack: PROGRAM_STACK })
    }

    /// Gives a stretch of addresses RAM, with the bytes at `source` or with zeros.
    fn fill(
        &mut self,
        space: AddressSpace,
        address: u32,
        len: u32,
        source: Option<Physical>,
        flags: u32,
    ) -> Result<(), &'static str> {
        for Piece { offset, len } in pieces(address, len) {
            let place = self.pages.back(space, address + offset, flags)?;
            if let Some(source) = source {
                self.pages.memory.copy(source + offset, place, len);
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
    ) -> Result<(), &'static str> {
        for Piece { offset, .. } in pieces(address, len) {
            if space.translate(self.pages.memory, address + offset).is_none() {
                self.pages.map(space, address + offset, source + offset, flags)?;
            }
        }
        Ok(())
    }

    fn share_kernel(&mut self, kernel: AddressSpace, program: AddressSpace) {
        let table = self.pages.memory.word(kernel.root_slot(KERNEL_TABLES));
        self.pages.memory.set_word(program.root_slot(KERNEL_TABLES), table);
    }

    /// A newer kernel's fourth word stays 0: the monitor gives each program its parameters.
    fn record(&mut self, process: &Process, slot: Physical) {
        for (index, word) in (0..).zip([process.space.satp(), process.entry, process.stack]) {
            self.pages.memory.set_word(slot + 4 * index, word);
        }
    }
}

/// The part of a stretch of addresses that is in one page.
struct Piece {
    offset: u32,
    len: u32,
}

fn pieces(address: u32, total: u32) -> impl Iterator<Item = Piece> {
    let at = move |offset: u32| {
        let room = PAGE - address.wrapping_add(offset) % PAGE;
        (offset < total).then(|| Piece { offset, len: room.min(total - offset) })
    };
    core::iter::successors(at(0), move |piece| at(piece.offset + piece.len))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    const FLASH: Physical = Physical(0x2098_0000);
    const RAM: u32 = 0x4000_0000;

    /// A kernel, and one program twice: in RAM as PID 2, and in flash as PID 3.
    fn image(ram_len: u32) -> BTreeMap<u32, u8> {
        let program =
            [0x1ff8, 0x1_0ff8, 0x1_0ff8, 16, 0x1_2000, 1 << 24 | 4, 0x1_2004, 3 << 24 | 4096];
        let tags: [(&[u8; 4], &[u32]); 5] = [
            (b"XArg", &[42, 1, RAM, ram_len, 0]),
            (b"MREx", &[0x2000_0000, 0x100_0000, 0, 0]),
            (b"IniE", &program),
            (b"IniF", &program),
            (b"XKrn", &[0x1000, 0xffd0_0000, 8, 0xffd8_0000, 4, 4, 0xffd0_0004]),
        ];
        let mut words = Vec::new();
        for (name, data) in tags {
            words.extend([u32::from_le_bytes(*name), (data.len() as u32) << 16]);
            words.extend(data);
        }
        // Each word of the payloads holds its own offset.
        words.extend((words.len() as u32..0x1000).map(|index| 4 * index));
        let mut memory = BTreeMap::new();
        (0..).zip(words).for_each(|(index, word)| memory.set_word(FLASH + 4 * index, word));
        memory
    }

    fn launch() -> Launch<'static> {
        Launch {
            block_address: FLASH.0,
            process_entry_words: 4,
            subject: 3,
            subject_stack: 1 << 20,
            subject_parameters: b"mine",
            parameters: b"ours",
            ..Launch::default()
        }
    }

    #[test]
    fn each_process_sees_its_sections_and_owns_their_pages() {
        let mut memory = image(1 << 20);
        let Loaded { cpu, process_count, .. } = load(&mut memory, &launch()).unwrap();
        assert_eq!((cpu.pc, process_count), (0xffd0_0004, 3));
        let kernel = AddressSpace::from_satp(cpu.satp);
        let in_kernel = |address: u32| kernel.translate(&memory, address).unwrap();
        for (pid, parameters, is_in_flash) in [(2, b"ours", false), (3, b"mine", true)] {
            let satp = memory.word(in_kernel(cpu.registers[A0 + 1] + 16 * (pid - 1)));
            let space = AddressSpace::from_satp(satp);
            let words = [0x1_0ff8, 0x1_1004, 0x1_2000, 0x1_3000, 0xffd8_0000, PARAMETERS];
            assert_eq!(
                words.map(|address| space.word(&memory, address).unwrap()),
                [0x1ff8, 0x2004, 0x2008, 0, 0x1008, u32::from_le_bytes(*parameters)]
            );
            assert_eq!(space.translate(&memory, 0x1_1000).unwrap().0 < RAM, is_in_flash);
            assert_eq!(space.is_reserved(&memory, 0x7ff0_0000), pid == 3);
            let data_page = (space.translate(&memory, 0x1_2000).unwrap().0 - RAM) / PAGE;
            assert_eq!(memory.byte(in_kernel(cpu.registers[A0 + 2] + data_page)), pid as u8);
        }
        assert_eq!(memory.byte(in_kernel(cpu.registers[A0 + 3] + 0x982)), 3);
    }

    #[test]
    fn too_little_ram_is_an_error() {
        for ram_len in [PAGE, 20 * PAGE] {
            let cause = load(&mut image(ram_len), &launch()).err().unwrap();
            assert!(cause.contains("do not fit"), "{cause}");
        }
    }
}
