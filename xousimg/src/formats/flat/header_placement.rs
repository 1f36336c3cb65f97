//! Room for a header below a kernel that has none of its own, and how to get some.

use xousimg_model::build_script_env::HEADER_SYMBOL;

use super::kernel::FlatKernel;
use super::{MAX_GAP, ram};
use crate::address::{PAGE, page_down};
use crate::{Area, Diagnostic, Result};

/// A header that needs room.
#[derive(Clone, Copy)]
pub(crate) struct HeaderRequest {
    pub len: u64,
    /// The header's stated address, virtual or physical.
    pub link_address: Option<u64>,
    /// The header's offset from the start of RAM, if the format has such a field.
    pub text_offset: Option<u64>,
    pub ram: Option<Area>,
}

/// Extends the image downward for the header, and returns how far.
pub(crate) fn make_room(kernel: &mut FlatKernel<'_>, request: HeaderRequest) -> Result<u64> {
    let room = if kernel.elf.is_position_independent() {
        let alignment = kernel.elf.alignment().min(MAX_GAP);
        let phase = kernel.address % alignment;
        if phase >= request.len { phase } else { phase + alignment }
    } else if let Some(address) = request.link_address {
        stated_room(kernel, address).unwrap_or(0)
    } else {
        evident_room(kernel.address, request.text_offset)
    };
    if room < request.len {
        return Err(refusal(kernel, request).into());
    }
    kernel.extend_down(room);
    Ok(room)
}

fn stated_room(kernel: &FlatKernel<'_>, link_address: u64) -> Option<u64> {
    let below = |first: u64| first.checked_sub(link_address).filter(|&room| room <= MAX_GAP);
    below(kernel.address).or(below(kernel.flat.start))
}

/// `text_offset` tells a free page below a page-aligned kernel from none.
fn evident_room(first: u64, text_offset: Option<u64>) -> u64 {
    let area_start = first.wrapping_sub(PAGE).wrapping_sub(text_offset.unwrap_or(0));
    if first >= PAGE && area_start.is_multiple_of(1 << 20) { PAGE } else { first % PAGE }
}

/// The help has the form "change 0xOLD to 0xNEW", which a front end may look for.
fn refusal(kernel: &FlatKernel<'_>, request: HeaderRequest) -> Diagnostic {
    let (first, loaded_at) = (kernel.first_address(), kernel.flat.start);
    let stated = request.link_address.and_then(|address| stated_room(kernel, address));
    let room = stated.unwrap_or(first - page_down(first));
    let header = first.wrapping_sub(room);
    // Whole pages, since kernels map themselves by the page whatever their sections ask for.
    let alignment = kernel.first_section().map_or(PAGE, |section| section.align.max(PAGE));
    let moved = header.wrapping_add(request.len).checked_next_multiple_of(alignment).unwrap_or(0);
    let distance = moved.wrapping_sub(first);

    let mut help = format!("in the kernel's linker script, change {first:#x} to {moved:#x}");
    if loaded_at != first {
        let moved = loaded_at.wrapping_add(distance);
        help += &format!(", and its load address from {loaded_at:#x} to {moved:#x}");
    }
    let mut keys = Vec::new();
    let mut text_offset = request.text_offset;
    let header_loaded_at = loaded_at.wrapping_sub(room);
    if let Some(offset) = text_offset
        && ram::has_physical_address(kernel)
        && !ram::offset_agrees(header_loaded_at, offset, request.ram)
        && let Some(right) = ram::offset_of(header_loaded_at, request.ram)
    {
        keys.push(format!("`text-offset = {right:#x}`"));
        text_offset = Some(right);
    }
    let is_evident = evident_room(moved, text_offset) == moved.wrapping_sub(header);
    if stated.is_none() && (request.link_address.is_some() || !is_evident) {
        // TOML's integers are signed.
        let quote = if i64::try_from(header).is_ok() { "" } else { "\"" };
        keys.push(format!("`link-address = {quote}{header:#x}{quote}`"));
    }
    if !keys.is_empty() {
        help += &format!("; in the image's table, set {}", keys.join(" and "));
    }

    let fault = format!(
        "has no boot header, and no room for one of {} bytes below its first byte at {first:#x}",
        request.len
    );
    let mut error = kernel.elf.error("no-header-room", fault);
    if kernel.elf.symbols.iter().any(|symbol| symbol.name == "_stack_start") {
        error = error.note(format!(
            "if that address is a region's `ORIGIN`, subtract {distance:#x} from the region's \
             `LENGTH`, so that the stack stays in RAM"
        ));
    }
    let has_macro = kernel.elf.symbols.iter().any(|symbol| symbol.name == HEADER_SYMBOL);
    error
        .note(if has_macro {
            "the kernel calls `xousimg_header!`, but the header is not at the start; pass the \
             macro the name of the linker script's first input section"
        } else {
            "a Rust kernel can hold the header instead: call `xousimg_build::header()` in \
             build.rs, and `xousimg_header!(\"SECTION\")` with the script's first input section"
        })
        .note(
            "`format = \"binary\"` writes the kernel unchanged, for a boot loader that needs no \
             header",
        )
        .help(help)
}
