//! Whether a memory map is one that the loader can use.

use crate::address::PAGE;
use crate::{Diagnostic, Diagnostics, Region};

pub(crate) fn check(ram: Region, regions: &[Region], problems: &mut Diagnostics) {
    let describe = |region: &Region| {
        format!("`{}` ({:#x}..{:#x})", region.name_text(), region.area.start, region.area.end())
    };
    let mut refuse = |key: &str, message: String, help: &str| {
        problems.push(Diagnostic::error("map-region", message).help(help).about(key));
    };
    let whole_pages = |value: u32| u64::from(value).is_multiple_of(PAGE);
    if ram.area.size == 0 || !whole_pages(ram.area.start) || !whole_pages(ram.area.size) {
        refuse(
            "ram",
            format!("main RAM {} is not made of whole pages", describe(&ram)),
            "make the start and the size multiples of 4096",
        );
    }
    let mut all: Vec<&Region> = regions.iter().chain([&ram]).collect();
    all.sort_by_key(|region| region.area.start);
    let mut farthest: Option<&Region> = None;
    for region in all {
        // The loader adds start and length in 32 bits.
        if region.area.end() >= 1 << 32 {
            refuse(
                "regions",
                format!("region {} reaches the end of the address space", describe(region)),
                "make the region end below 0x1_0000_0000",
            );
        }
        if let Some(earlier) = farthest.filter(|earlier| earlier.area.overlaps(region.area)) {
            let message = format!("regions {} and {} overlap", describe(earlier), describe(region));
            refuse(
                "regions",
                message,
                "move or shorten one of the regions; to replace one of the board's regions, give \
                 yours the same name",
            );
        }
        farthest = farthest.into_iter().chain([region]).max_by_key(|region| region.area.end());
    }
}
