//! The processes of an argument block, as its tags describe them.

use std::collections::BTreeMap;

use xousimg_model::layout::xous::{KERNEL_NAME, KERNEL_PID};

use crate::BootFlag;
use crate::address::{LoadOffset, PAGE, VirtAddr};
use crate::bytes::slice;
use crate::formats::xous::tags::{
    ArgumentBlock, KernelTag, MiniElfFlags, MiniElfSection, Placement, Tag,
};

/// A program or the kernel.
#[derive(Clone, Debug)]
pub(crate) struct BlockProcess<'a> {
    /// Unknown in a swap file whose programs are named in the kernel's image.
    pub pid: Option<u32>,
    pub name: String,
    pub tag: &'a Tag,
    pub load: LoadOffset,
    pub entry: VirtAddr,
    /// Where the payload starts in the block's file; it may lie outside it.
    pub position: i64,
    pub sections: Vec<MiniElfSection>,
}

impl BlockProcess<'_> {
    pub fn placement(&self) -> Option<Placement> {
        if let Tag::Program(program) = self.tag { Some(program.placement) } else { None }
    }

    /// Bytes that the tag says are in the file.
    pub fn stored_len(&self) -> u64 {
        self.sections
            .iter()
            .filter(|section| !section.flags.no_copy)
            .map(|section| u64::from(section.size))
            .sum()
    }

    /// Bytes in memory, with zero-filled sections.
    pub fn memory_len(&self) -> u64 {
        self.sections.iter().map(|section| u64::from(section.size)).sum()
    }

    /// Each section, with its position in the file unless it is zero-filled.
    pub fn positioned_sections(&self) -> impl Iterator<Item = (&MiniElfSection, Option<i64>)> {
        self.sections.iter().scan(self.position, |position, section| {
            let stored_at = (!section.flags.no_copy).then_some(*position);
            *position += stored_at.map_or(0, |_| i64::from(section.size));
            Some((section, stored_at))
        })
    }

    pub fn payload<'b>(&self, file: &'b [u8]) -> Option<&'b [u8]> {
        slice(file, self.position, self.stored_len())
    }
}

fn kernel_sections(kernel: &KernelTag) -> Vec<MiniElfSection> {
    let variable = MiniElfFlags { write: true, ..MiniElfFlags::default() };
    let bss = VirtAddr(kernel.data.0.wrapping_add(kernel.data_size));
    let sections = [
        MiniElfSection {
            address: kernel.text,
            size: kernel.text_size,
            flags: MiniElfFlags { execute: true, ..MiniElfFlags::default() },
        },
        MiniElfSection { address: kernel.data, size: kernel.data_size, flags: variable },
        MiniElfSection {
            address: bss,
            size: kernel.bss_size,
            flags: MiniElfFlags { no_copy: true, ..variable },
        },
    ];
    sections.into_iter().filter(|section| section.size > 0).collect()
}

impl ArgumentBlock {
    /// In tag order. `origin` is the load offset of the block itself.
    pub fn processes(&self, origin: LoadOffset) -> Vec<BlockProcess<'_>> {
        let has_kernel = self.kernel().is_some();
        let mut names = BTreeMap::new();
        for entry in self.names() {
            names.entry(entry.pid).or_insert(&entry.name);
        }
        let mut next_pid = KERNEL_PID + u32::from(has_kernel);
        let mut processes = Vec::new();
        for tag in self.tags() {
            let (pid, load, entry, sections) = match tag {
                Tag::Kernel(kernel) => {
                    (KERNEL_PID, kernel.load, kernel.entry, kernel_sections(kernel))
                }
                Tag::Program(program) => {
                    next_pid += 1;
                    (next_pid - 1, program.load, program.entry, program.sections.clone())
                }
                _ => continue,
            };
            let name = match (names.get(&pid), tag) {
                (Some(name), _) => name.chars().take(256).collect(),
                (None, Tag::Kernel(_)) => KERNEL_NAME.to_owned(),
                (None, _) => format!("program-{pid}"),
            };
            let pid = (has_kernel || !names.is_empty()).then_some(pid);
            processes.push(BlockProcess {
                pid,
                name,
                tag,
                load,
                entry,
                position: load.position_from(origin),
                sections,
            });
        }
        processes
    }

    pub fn is_absolute(&self) -> bool {
        self.boot_flags() & BootFlag::Absolute.bit() != 0
    }

    /// The block's own load offset, taking the first payload to follow the tags as closely as it
    /// can.
    pub fn apparent_origin(&self) -> LoadOffset {
        let relative = !self.is_absolute() && self.ram.area.size != 0;
        if relative {
            return LoadOffset(0);
        }
        let processes = self.processes(LoadOffset(0));
        let Some(LoadOffset(first)) = processes.iter().map(|process| process.load).min() else {
            return LoadOffset(0);
        };
        let len = self.len as u32;
        let padding = first.wrapping_sub(len) % PAGE as u32;
        LoadOffset(first.saturating_sub(len + padding))
    }
}
