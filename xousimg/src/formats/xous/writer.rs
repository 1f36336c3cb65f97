//! Places payloads behind an argument block, and writes both.

use xousimg_model::layout::xous::{KERNEL_PID, MAX_PROGRAMS};
use xousimg_model::units::{MAX_IMAGE_LEN, grouped, human_size};

use super::item::BlockItem;
use super::tags::{self, MAX_TAG_LEN, Placement, ProcessName, Tag};
use super::{Program, mini_elf};
use crate::address::{LoadOffset, PAGE, page_up};
use crate::sizes::two_largest;
use crate::{Board, Diagnostic, Diagnostics, Dialect, Region, Result};

/// An argument block being put together.
pub(crate) struct BlockWriter<'a> {
    ram: Region,
    dialect: Dialect,
    items: Vec<BlockItem<'a>>,
    /// The size of each process, for the message when they do not fit.
    sizes: Vec<(u64, &'a str)>,
}

struct PayloadLayout {
    /// Where each item's payload starts.
    positions: Vec<u64>,
    /// Bytes of tags and payloads.
    len: u64,
}

impl<'a> BlockWriter<'a> {
    pub fn new(ram: Region, dialect: Dialect) -> BlockWriter<'a> {
        BlockWriter { ram, dialect, items: Vec::new(), sizes: Vec::new() }
    }

    pub fn push_tag(&mut self, tag: Tag) {
        self.items.push(BlockItem { tag, phase: 0, payload: Vec::new(), origin: None });
    }

    pub fn push_process(&mut self, name: &'a str, item: BlockItem<'a>) {
        self.sizes.push((item.read_len(), name));
        self.items.push(item);
    }

    pub fn push_programs(
        &mut self,
        programs: &'a [Program],
        placement: Placement,
        board: &Board,
        problems: &mut Diagnostics,
    ) {
        for Program { name, elf } in programs {
            let item = mini_elf::lay_out(elf, placement, board, problems);
            if let Some(item) = problems.take(item) {
                self.push_process(name, item);
            }
        }
    }

    /// Adds `PNam`, counting from PID 1.
    pub fn push_names(&mut self, names: impl IntoIterator<Item = &'a str>) {
        let mut entries = Vec::new();
        for (pid, name) in (KERNEL_PID..).zip(names) {
            entries.push(ProcessName { pid, name: name.to_owned() });
        }
        self.push_tag(Tag::Names(entries));
    }

    /// Bytes of tags.
    pub fn block_len(&self) -> u64 {
        let mut len = tags::TAG_HEADER_LEN + tags::XARG_LEN;
        for item in &self.items {
            len += tags::TAG_HEADER_LEN + item.tag.data(self.dialect).len();
        }
        len as u64
    }

    fn layout(&self) -> PayloadLayout {
        let mut positions = Vec::new();
        let mut end = self.block_len();
        let mut last_read = end;
        for item in &self.items {
            let mut start = end;
            let is_process = item.origin.is_some();
            if is_process {
                start += item.phase.wrapping_sub(end) % PAGE;
                end = start + page_up(item.payload_len());
                last_read = last_read.max(start + item.read_len());
            }
            positions.push(start);
        }
        PayloadLayout { positions, len: page_up(end.max(last_read)) }
    }

    /// Bytes of tags and payloads.
    pub fn len(&self) -> u64 {
        self.layout().len
    }

    /// "the largest programs are shell (912 KiB) and net (640 KiB)".
    pub fn largest(&self) -> String {
        let subject = if self.sizes.len() == 1 { "program is" } else { "programs are" };
        format!("the largest {subject} {}", two_largest(self.sizes.clone()))
    }

    /// Finds what the format cannot express. `origin` is the load offset of the block itself.
    pub fn check(&self, origin: LoadOffset, problems: &mut Diagnostics) {
        for item in &self.items {
            let name = item.tag.name();
            let len = item.tag.data(self.dialect).len();
            if len > MAX_TAG_LEN {
                let owner = item.origin.map(|origin| format!(" of `{origin}`")).unwrap_or_default();
                let mut error = Diagnostic::error(
                    "tag-too-long",
                    format!(
                        "the `{}` tag{owner} is too long for its size field",
                        name.escape_ascii()
                    ),
                )
                .note(format!("{} of {} bytes", grouped(len as u64), grouped(MAX_TAG_LEN as u64)))
                .help(
                    "merge sections in the linker script, or use fewer regions and shorter names",
                );
                error.subject = item.origin.map(str::to_owned);
                problems.push(error);
            }
        }
        let limit = MAX_IMAGE_LEN.min((1 << 32) - u64::from(origin.0));
        if self.len() > limit {
            let message = format!(
                "the image would be {}; the limit is {}",
                human_size(self.len()),
                human_size(limit)
            );
            problems.push(Diagnostic::error("limit", message).note(self.largest()).help(
                "look for a large zero-filled section that is not a program's last section: except \
                 in `init` programs, such a section is stored in full",
            ));
        }
    }

    /// Call only after [`BlockWriter::check`] has found nothing.
    pub fn write(&self, origin: LoadOffset) -> Vec<u8> {
        let PayloadLayout { positions, len } = self.layout();
        let mut placed = Vec::new();
        for (item, &position) in self.items.iter().zip(&positions) {
            let mut tag = item.tag.clone();
            match &mut tag {
                Tag::Program(program) => program.load = LoadOffset(origin.0 + position as u32),
                Tag::Kernel(kernel) => kernel.load = LoadOffset(origin.0 + position as u32),
                _ => {}
            }
            placed.push(tag);
        }
        // Spare room lets a signature go in without a second copy of the image.
        let mut bytes = Vec::with_capacity((len + 2 * PAGE) as usize);
        bytes.extend(tags::write(self.ram, &placed, self.dialect));
        for (item, mut position) in self.items.iter().zip(positions) {
            for run in &item.payload {
                bytes.resize(position as usize, 0);
                bytes.extend_from_slice(run.data);
                position += run.len;
            }
        }
        bytes.resize(len as usize, 0);
        bytes
    }
}

/// The kernel has a fixed number of process slots.
pub(crate) fn check_program_count(count: usize) -> Result<()> {
    let message = match count {
        0 => "the image has no programs".to_owned(),
        1..=MAX_PROGRAMS => return Ok(()),
        _ => format!("the image has {count} programs"),
    };
    Err(Diagnostic::error("program-count", message)
        .help(format!("the kernel can start 1 to {MAX_PROGRAMS} programs; add or remove programs"))
        .into())
}
