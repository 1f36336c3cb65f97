//! Addresses that are free when a program is loaded, but that Xous uses later.

use xousimg_model::layout::xous::{SWAPPER_PID, USER_STACK_TOP};

use crate::simulate::ProcessLoad;
use crate::{Area, Diagnostic, Diagnostics};

struct ReservedRange {
    purpose: &'static str,
    area: Area,
    consequence: &'static str,
}

const STACK_LEN: u32 = 128 << 10;

const IN_EVERY_PROCESS: [ReservedRange; 4] = [
    ReservedRange {
        purpose: "its heap",
        area: Area { start: 0x2000_0000, size: 12 << 20 },
        consequence: "the heap can grow over the program: the heap reaches 512 KiB, or 12 MiB with \
                      `big-heap`",
    },
    ReservedRange {
        purpose: "the messages that it receives",
        area: Area { start: 0x4000_0000, size: 4 << 20 },
        consequence: "the section leaves less room for messages",
    },
    ReservedRange {
        purpose: "the memory that it maps",
        area: Area { start: 0x6000_0000, size: 256 << 20 },
        consequence: "the section leaves less room for mappings and for thread stacks",
    },
    ReservedRange {
        purpose: "its stack",
        area: Area::between(USER_STACK_TOP - STACK_LEN, USER_STACK_TOP),
        consequence: "a deep call stack overwrites the program, or faults",
    },
];

const IN_THE_SWAPPER: [ReservedRange; 2] = [
    ReservedRange {
        purpose: "the swapper's buffer",
        area: Area { start: 0xa000_0000, size: 4096 },
        consequence: "the loader panics on a page that it maps twice",
    },
    ReservedRange {
        purpose: "the swapper's tables and second stack",
        area: Area::between(0xe000_0000, 0xe800_0000),
        consequence: "the loader panics on a page that it maps twice",
    },
];

/// `has_swapper` says that one of `loads` has the swapper's PID, in a system with swap.
pub(super) fn warn_of_overlaps(
    loads: &[ProcessLoad<'_>],
    has_swapper: bool,
    problems: &mut Diagnostics,
) {
    for load in loads.iter().filter(|load| load.process.placement().is_some()) {
        for reserved in &IN_EVERY_PROCESS {
            warn_of_overlap(load, reserved, problems);
        }
        if has_swapper && load.process.pid == Some(SWAPPER_PID) {
            for reserved in &IN_THE_SWAPPER {
                warn_of_overlap(load, reserved, problems);
            }
        }
    }
}

fn warn_of_overlap(load: &ProcessLoad<'_>, reserved: &ReservedRange, problems: &mut Diagnostics) {
    let ReservedRange { purpose, area, consequence } = *reserved;
    let mut sections = load.process.sections.iter();
    let Some(section) = sections
        .find(|section| area.overlaps(Area { start: section.address.0, size: section.size }))
    else {
        return;
    };
    let message = format!("`{}` lies where Xous puts {purpose}", load.process.name);
    problems.push(
        Diagnostic::warning("reserved-address", message)
            .note(format!(
                "the program's section at {} overlaps {:#x}..{:#x}",
                section.address,
                area.start,
                area.end()
            ))
            .note(consequence)
            .help("link the program below 0x20000000; the linker's default is 0x10000"),
    );
}
