//! The loader's use of RAM and swap, checked against what the hardware has.

use xousimg_model::units::{grouped, human_size};

use super::{Hardware, ProcessLoad};
use crate::address::{PAGE, page_down, page_up};
use crate::formats::xous::swap::MAC_LEN;
use crate::formats::xous::tags::{MiniElfSection, Placement};
use crate::sizes::two_largest;
use crate::{Area, Diagnostic, Result};

/// The room for the page trackers, the process table and the argument block.
const MAX_TABLES_LEN: u64 = 0xd000;
const LOADER_STACK_PAGES: u64 = 3;
/// Far more than any device has. Bounds the memory that a simulation takes.
const MAX_SWAP_LEN: u64 = 1 << 30;

/// Pages at the top of RAM that are taken before any process is loaded.
pub(super) fn reserved_pages(hardware: &Hardware<'_>, processes: usize) -> Result<u64> {
    let processes = processes as u64;
    let ram_pages = (u64::from(hardware.ram.size) / PAGE).next_multiple_of(4);
    let region_pages = hardware
        .regions
        .iter()
        .map(|region| u64::from(region.area.size).div_ceil(PAGE))
        .sum::<u64>()
        .next_multiple_of(4);
    // With swap, a page's tracker also holds its virtual address and age, and each process has a
    // second root table.
    let has_swap = hardware.swap.is_some();
    let ram_tracker = if has_swap { page_up(8 * ram_pages) } else { ram_pages };
    let process_table = processes * if has_swap { 20 } else { 16 };
    let other_pages = if has_swap {
        u64::from(hardware.swap_loader_stack_pages) + processes
    } else {
        LOADER_STACK_PAGES
    };
    let len = ram_tracker + region_pages + process_table + hardware.block_len as u64;
    if len <= MAX_TABLES_LEN {
        return Ok(len.div_ceil(PAGE) + other_pages);
    }
    let [ram_tracker, region_pages, block_len] =
        [ram_tracker, region_pages, hardware.block_len as u64].map(grouped);
    Err(Diagnostic::error(
        "loader-tables",
        format!(
            "{} needs {} bytes of loader tables; the loader has room for {}",
            hardware.subject,
            grouped(len),
            grouped(MAX_TABLES_LEN)
        ),
    )
    .note(format!(
        "{ram_tracker} bytes track main RAM, {region_pages} track the regions, {process_table} \
         list the processes and {block_len} hold the image's tags"
    ))
    .help("shrink `ram` or the largest of `regions`, or merge sections to shorten the tags")
    .into())
}

/// Pages of the `wanted` sections, if none were wasted.
fn least_pages(
    load: &ProcessLoad<'_>,
    wanted: impl Fn(Option<Placement>, &MiniElfSection) -> bool,
) -> u64 {
    let mut pages = 0;
    let mut counted_to = 0;
    for section in &load.process.sections {
        if !wanted(load.process.placement(), section) {
            continue;
        }
        let first = section.address.wide() / PAGE;
        let end = section.end().div_ceil(PAGE);
        let shares_a_page = first + 1 == counted_to;
        pages += (end - first).saturating_sub(shares_a_page.into());
        counted_to = end;
    }
    pages
}

fn swap_pages(load: &ProcessLoad<'_>) -> u64 {
    least_pages(load, |placement, _| placement == Some(Placement::Swap))
}

fn ram_pages(load: &ProcessLoad<'_>) -> u64 {
    least_pages(load, |placement, section| match placement {
        Some(Placement::Swap) => false,
        Some(Placement::Flash) => section.flags.write,
        _ => true,
    })
}

/// Refuses what plainly cannot fit, before any time or memory is spent on simulating it.
pub(super) fn check_lower_bound(
    hardware: &Hardware<'_>,
    reserved_pages: u64,
    loads: &[ProcessLoad<'_>],
) -> Result<()> {
    let ram = (reserved_pages + loads.iter().map(ram_pages).sum::<u64>()) * PAGE;
    if ram > 2 * u64::from(hardware.ram.size) {
        check_ram(hardware, ram, loads)?;
    }
    let swapped = loads.iter().map(swap_pages).sum::<u64>() * PAGE;
    let usable = hardware.swap.map_or(0, usable_swap).min(MAX_SWAP_LEN);
    if swapped <= usable {
        return Ok(());
    }
    let message = format!(
        "{} is {} bytes too large for swap RAM",
        hardware.subject,
        grouped(swapped - usable)
    );
    Err(Diagnostic::error("swap-full", message)
        .note(format!(
            "{} of {} bytes; the rest of swap holds an authentication tag for each page",
            grouped(swapped),
            grouped(usable)
        ))
        .help("put fewer programs in swap, or raise `swap.size` if the board has more swap RAM")
        .about("swap")
        .into())
}

pub(super) fn usable_swap(swap: Area) -> u64 {
    let size = u64::from(swap.size);
    page_down(size).saturating_sub(page_up(size / PAGE * MAC_LEN as u64))
}

/// Pages that the loader sets up for the swapper: its settings, a count for each page of swap, a
/// stack, and page tables. Each 4 MiB with any of those, swap's own tables or a buffer takes one
/// page table.
pub(super) fn swapper_pages(hardware: &Hardware<'_>) -> u64 {
    let Some(swap) = hardware.swap else { return 0 };
    let (settings, stack) = (1, 2);
    let counts = (usable_swap(swap) / PAGE * 4).div_ceil(PAGE);
    let page_tables = if hardware.has_swap_chip { 5 } else { 3 };
    settings + counts + stack + page_tables
}

pub(super) fn check_ram(
    hardware: &Hardware<'_>,
    used: u64,
    loads: &[ProcessLoad<'_>],
) -> Result<()> {
    let available = u64::from(hardware.ram.size.saturating_sub(hardware.loader_ram));
    if used <= available {
        return Ok(());
    }
    let sizes = loads.iter().map(|load| (ram_pages(load) * PAGE, load.process.name.as_str()));
    let message = format!(
        "{} needs {} bytes more RAM at boot than the board has",
        hardware.subject,
        grouped(used - available)
    );
    Err(Diagnostic::error("ram-full", message)
        .note(format!(
            "{} of {} bytes, after {} is set aside for the loader itself",
            grouped(used),
            grouped(available),
            human_size(hardware.loader_ram.into())
        ))
        .note(format!("the most RAM is used by {}", two_largest(sizes.collect())))
        .help(
            "move a program from `init` (copied to RAM) to `xip` (run from flash), or shrink its \
             static buffers",
        )
        .into())
}
