//! Program headers: load addresses, and sections for a file that has none.

use super::{EH_FRAME, EH_FRAME_HDR, ElfSection};
use crate::bytes::u32_at;

/// A section whose contents are still in the file.
pub(super) struct UnreadSection {
    pub section: ElfSection,
    /// `None` when zero-filled.
    pub offset: Option<u64>,
}

/// A `PT_LOAD` header.
pub(super) struct LoadSegment {
    pub address: u64,
    pub load_address: u64,
    pub offset: u64,
    pub file_size: u64,
    pub memory_size: u64,
    pub write: bool,
    pub execute: bool,
}

/// The load address of the section that runs at `address` and is stored at `offset` in the file.
pub(super) fn load_address(
    loads: &[LoadSegment],
    address: u64,
    size: u64,
    offset: Option<u64>,
) -> u64 {
    let holds = |segment: &&LoadSegment| {
        let within = |value: u64, start: u64, len: u64| {
            value.checked_sub(start).is_some_and(|into| into < len)
        };
        within(address, segment.address, segment.memory_size)
            && offset.is_none_or(|offset| within(offset, segment.offset, segment.file_size))
    };
    // Some linkers leave every physical address zero, meaning none.
    let stated = loads.iter().any(|segment| segment.load_address != 0) || loads.len() == 1;
    // A zero-filled section has no offset to tell overlays apart by, so take the segment that fits
    // best.
    let badness_of_fit = |segment: &&LoadSegment| {
        let into = address - segment.address;
        let spare = (segment.memory_size - into).checked_sub(size).unwrap_or(u64::MAX);
        offset.is_none().then_some((into < segment.file_size, spare))
    };
    let segment = loads.iter().filter(holds).min_by_key(badness_of_fit).filter(|_| stated);
    segment.map_or(address, |segment| segment.load_address.wrapping_add(address - segment.address))
}

/// Each segment as a section, and a second one for its zero-filled tail.
pub(super) fn as_sections(loads: &[LoadSegment]) -> Result<Vec<UnreadSection>, String> {
    let mut sections = Vec::new();
    for (index, segment) in loads.iter().enumerate() {
        let LoadSegment { address, load_address, file_size, memory_size, write, execute, .. } =
            *segment;
        if file_size > memory_size || address.max(load_address).checked_add(memory_size).is_none() {
            return Err(format!(
                "segment {index} has {file_size:#x} bytes in the file and {memory_size:#x} in \
                 memory"
            ));
        }
        let part = |name: String, skip: u64, size: u64| ElfSection {
            name,
            address: address + skip,
            load_address: load_address + skip,
            size,
            align: 1,
            write,
            execute,
            data: None,
        };
        let stored = part(format!("segment {index}"), 0, file_size);
        let zeros = part(format!("segment {index} (zeros)"), file_size, memory_size - file_size);
        sections.push(UnreadSection { section: stored, offset: Some(segment.offset) });
        sections.push(UnreadSection { section: zeros, offset: None });
    }
    Ok(sections)
}

/// Cuts the unwind tables out of their segment and names them, so that they get their flags.
pub(super) fn name_unwind_tables(
    sections: &mut Vec<ElfSection>,
    (index_address, index_size): (u64, u64),
) {
    const PC_RELATIVE_SIGNED_WORD: u8 = 0x1b;
    split_at(sections, index_address.saturating_add(index_size));
    let Some(index) = split_at(sections, index_address) else { return };
    index.name = EH_FRAME_HDR.to_owned();
    let pointer =
        index.data.as_deref().filter(|data| data.starts_with(&[1, PC_RELATIVE_SIGNED_WORD]));
    let Some(distance) = pointer.and_then(|data| u32_at(data, 4)) else { return };
    if let Some(frames) =
        split_at(sections, index_address.wrapping_add_signed(4 + i64::from(distance as i32)))
    {
        frames.name = EH_FRAME.to_owned();
    }
}

/// Makes a section start at `address`, and returns it.
fn split_at(sections: &mut Vec<ElfSection>, address: u64) -> Option<&mut ElfSection> {
    let position = sections.iter().position(|section| section.contains(address))?;
    let head = &mut sections[position];
    let kept = address - head.address;
    if kept == 0 {
        return sections.get_mut(position);
    }
    let data = head.data.as_mut()?.split_off(kept as usize);
    let tail = ElfSection {
        name: head.name.clone(),
        address,
        load_address: head.load_address + kept,
        size: head.size - kept,
        data: Some(data),
        ..*head
    };
    head.size = kept;
    sections.push(tail);
    sections.last_mut()
}
