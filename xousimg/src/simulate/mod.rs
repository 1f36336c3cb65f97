//! The Xous loader's two passes, replayed on the finished bytes.
//!
//! The copy pass fills frames of RAM from the top down. The map pass then walks the same tags and
//! assumes that it meets the same frames in the same order; most wrong images break that. Nothing
//! here is shared with the writer, since its purpose is to catch the writer's mistakes.

mod budget;
mod copy;
mod map;
mod memory;

pub(crate) use memory::{AddressSpace, Permissions, SimulatedMemory};

use crate::address::PAGE;
use crate::formats::xous::process_list::BlockProcess;
use crate::{Area, Diagnostic, Diagnostics, Region, Result};

/// The hardware, as the argument block and the board describe it.
pub(crate) struct Hardware<'a> {
    /// The image's name in messages.
    pub subject: &'a str,
    pub ram: Area,
    pub regions: &'a [Region],
    pub swap: Option<Area>,
    /// Bytes of tags that the kernel is given.
    pub block_len: usize,
    pub swap_loader_stack_pages: u32,
    /// Whether swap is on a chip of its own, whose driver needs buffers mapped.
    pub has_swap_chip: bool,
    pub loader_ram: u32,
}

/// A process, and the file that holds it.
pub(crate) struct ProcessLoad<'a> {
    pub process: BlockProcess<'a>,
    pub file: &'a [u8],
    /// The physical address of the file's first byte, if known.
    pub file_address: Option<u32>,
}

/// The state of memory after both passes.
pub(crate) struct BootedSystem<'a> {
    pub memory: SimulatedMemory<'a>,
    /// One space for each [`ProcessLoad`]; `None` from where the loader would have panicked.
    pub spaces: Vec<Option<AddressSpace<'a>>>,
    pub ram_used: u64,
    pub swap_used: u64,
    /// 0 without swap.
    pub swap_usable: u64,
}

/// An `Err` means that the hardware is too small to go on with; other faults go to `problems`.
pub(crate) fn boot<'a>(
    hardware: &Hardware<'_>,
    loads: &[ProcessLoad<'a>],
    problems: &mut Diagnostics,
) -> Result<BootedSystem<'a>> {
    let reserved_pages = budget::reserved_pages(hardware, loads.len())?;
    budget::check_lower_bound(hardware, reserved_pages, loads)?;

    let mut memory = SimulatedMemory::default();
    let mut mapper = map::Mapper::default();
    // After a panic the frames are out of step with the loads, so later faults would be spurious.
    let mut has_panicked = false;
    for load in loads {
        if let Err(cause) = copy::run(load, &mut memory) {
            problems.append(panic_in(load, &cause));
            has_panicked = true;
        }
    }
    let mut spaces = Vec::new();
    for load in loads {
        let mut space = None;
        if !has_panicked {
            space = problems.take(mapper.run(load, hardware).map_err(|fault| fault.explain(load)));
            has_panicked = space.is_none();
        }
        spaces.push(space);
    }
    let frames = memory.frames.len() as u64 + mapper.table_pages + budget::swapper_pages(hardware);
    let ram_used = (reserved_pages + frames) * PAGE;
    problems.record(budget::check_ram(hardware, ram_used, loads));
    let swap_used = memory.swap_pages.len() as u64 * PAGE;
    let swap_usable = hardware.swap.map_or(0, budget::usable_swap);
    Ok(BootedSystem { memory, spaces, ram_used, swap_used, swap_usable })
}

fn panic_in(load: &ProcessLoad<'_>, cause: &str) -> Diagnostics {
    Diagnostic::error(
        "loader-panic",
        format!("the loader would crash on `{}`: {cause}", load.process.name),
    )
    .help(REPACK)
    .into()
}

/// The advice for a fault in how an image was packed.
pub(crate) const REPACK: &str = "pack the same ELF files with `cargo xousimg build`; if `build` \
                                 made this image, please report a bug";
