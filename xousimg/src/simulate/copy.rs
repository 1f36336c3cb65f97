//! The copy pass: from the file into frames of RAM and pages of swap.

use super::ProcessLoad;
use super::memory::{Frame, SimulatedMemory, SwapPage, page_parts};
use crate::address::{PAGE, page_down};
use crate::bytes::slice;
use crate::formats::xous::tags::{KernelTag, Placement, Tag};

/// An `Err` is the cause of the loader's panic.
pub(super) fn run<'a>(
    load: &ProcessLoad<'a>,
    memory: &mut SimulatedMemory<'a>,
) -> Result<(), String> {
    match (load.process.tag, load.process.placement()) {
        (Tag::Kernel(kernel), _) => copy_kernel(load, kernel, memory),
        (_, Some(Placement::Swap)) => copy_to_swap(load, memory),
        (_, placement) => copy_to_ram(load, placement == Some(Placement::Ram), memory),
    }
}

fn read<'a>(load: &ProcessLoad<'a>, position: i64, len: u64) -> Result<&'a [u8], String> {
    slice(load.file, position, len)
        .ok_or_else(|| format!("it would copy from offset {position:#x}, outside the image"))
}

fn copy_to_ram<'a>(
    load: &ProcessLoad<'a>,
    copy_all: bool,
    memory: &mut SimulatedMemory<'a>,
) -> Result<(), String> {
    let mut cursor = load.process.position & !3;
    let mut copied_to = 0;
    let mut filled_page = false;
    let mut has_frame = false;
    for section in &load.process.sections {
        if section.address.wide() < copied_to {
            return Err(format!(
                "the section at {} starts below the end of the previous section, {copied_to:#x}",
                section.address
            ));
        }
        if !copy_all && !section.flags.write {
            cursor += i64::from(section.size);
            continue;
        }
        if filled_page || page_down(copied_to) != page_down(section.address.wide()) {
            memory.frames.push(Frame::new());
            has_frame = true;
        }
        for (index, (address, len)) in page_parts(section.address.wide()..section.end()).enumerate()
        {
            if index > 0 {
                memory.frames.push(Frame::new());
            }
            let frame = memory
                .frames
                .last_mut()
                .filter(|_| has_frame)
                .ok_or("a section is in page 0, which gets no physical page")?;
            if !section.flags.no_copy {
                frame.push(((address % PAGE) as usize, read(load, cursor, len)?));
                cursor += len as i64;
            }
            filled_page = (address + len).is_multiple_of(PAGE);
        }
        copied_to = section.end();
    }
    Ok(())
}

fn copy_to_swap<'a>(
    load: &ProcessLoad<'a>,
    memory: &mut SimulatedMemory<'a>,
) -> Result<(), String> {
    let mut cursor = load.process.position;
    let mut open: Option<Frame<'a>> = None;
    let mut copied_to = None;
    let mut seal = |frame: Frame<'a>, address: u64| {
        let owner = load.process.load;
        memory.swap_pages.push(SwapPage { frame, owner, address: page_down(address) });
    };
    for section in &load.process.sections {
        if let Some(end) = copied_to
            && page_down(end) != page_down(section.address.wide())
        {
            seal(open.take().unwrap_or_default(), end);
        }
        for (address, len) in page_parts(section.address.wide()..section.end()) {
            let page = open.get_or_insert_default();
            if !section.flags.no_copy {
                page.push(((address % PAGE) as usize, read(load, cursor, len)?));
            }
            cursor += len as i64;
            if (address + len).is_multiple_of(PAGE) {
                seal(open.take().unwrap_or_default(), address);
            }
        }
        copied_to = Some(section.end());
    }
    if let Some((frame, end)) = open.zip(copied_to) {
        seal(frame, end);
    }
    Ok(())
}

/// Each run is one block of RAM, so its last page is the first frame taken. Only whole words move.
fn copy_kernel<'a>(
    load: &ProcessLoad<'a>,
    kernel: &KernelTag,
    memory: &mut SimulatedMemory<'a>,
) -> Result<(), String> {
    let text_at = load.process.position;
    for (position, stored, zeros) in [
        (text_at, kernel.text_size, 0),
        (text_at + i64::from(kernel.text_size), kernel.data_size, kernel.bss_size),
    ] {
        let bytes = read(load, position & !3, u64::from(stored) & !3)?;
        let mut pages: Vec<Frame<'a>> =
            bytes.chunks(PAGE as usize).map(|page| vec![(0, page)]).collect();
        pages.resize((u64::from(stored) + u64::from(zeros)).div_ceil(PAGE) as usize, Frame::new());
        memory.frames.extend(pages.into_iter().rev());
    }
    Ok(())
}
