//! Checks a flat kernel's address and size against RAM.

use super::kernel::FlatKernel;
use crate::address::PAGE;
use crate::{Area, Diagnostics};

/// Where RAM starts on QEMU's `virt` and most other RISC-V machines.
pub(crate) const USUAL_RAM_START: u64 = 0x8000_0000;

/// A kernel that turns on paging itself is linked at 0 or high, wherever RAM is.
pub(crate) fn has_physical_address(kernel: &FlatKernel<'_>) -> bool {
    let limit = if kernel.elf.is_64 { 1 << 48 } else { 0xc000_0000 };
    (PAGE..limit).contains(&kernel.flat.start) && !kernel.elf.is_position_independent()
}

/// Whether `start` is `text_offset` above the start of RAM, or of any likely RAM.
pub(crate) fn offset_agrees(start: u64, text_offset: u64, ram: Option<Area>) -> bool {
    let implied_ram = start.wrapping_sub(text_offset);
    ram.map_or(implied_ram.is_multiple_of(16 << 20), |ram| implied_ram == u64::from(ram.start))
}

/// The `text_offset` of a kernel that starts at `start`, if that is in RAM.
pub(crate) fn offset_of(start: u64, ram: Option<Area>) -> Option<u64> {
    match ram {
        Some(ram) => ram.contains(start).then(|| start - u64::from(ram.start)),
        None => Some(start % (16 << 20)),
    }
}

/// A kernel that is loaded away from its link address crashes silently.
pub(crate) fn check_offset(
    kernel: &FlatKernel<'_>,
    text_offset: u64,
    ram: Option<Area>,
    problems: &mut Diagnostics,
) {
    let start = kernel.flat.start;
    if has_physical_address(kernel) && !offset_agrees(start, text_offset, ram) {
        let fault = format!(
            "is linked at {start:#x}, which is not `text_offset` ({text_offset:#x}) above the \
             start of RAM"
        );
        let help = "set `text-offset` to the kernel's offset in RAM, unless its start-up code is \
                    position-independent";
        problems.push(kernel.elf.warning("text-offset", fault).help(help));
    }
}

pub(crate) fn check_fit(
    kernel: &FlatKernel<'_>,
    text_offset: u64,
    ram: Option<Area>,
    problems: &mut Diagnostics,
) {
    let size = kernel.flat.memory_size;
    if let Some(ram) = ram
        && text_offset.saturating_add(size) > ram.size.into()
    {
        let fault = format!(
            "needs {size:#x} bytes at offset {text_offset:#x}, but RAM has only {:#x} bytes",
            ram.size
        );
        let help = "shrink the kernel, lower `text-offset`, or set `ram` to the board's real RAM";
        problems.push(kernel.elf.error("ram-full", fault).help(help));
    }
}
