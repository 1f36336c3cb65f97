//! The map pass: a page table for each process.

use std::collections::BTreeSet;

use xousimg_model::layout::xous::{
    KERNEL_END, KERNEL_TEXT_START, USER_END, USER_STACK_PAGES, USER_STACK_TOP,
};

use super::memory::{AddressSpace, Backing, Mapping, Pages, Permissions};
use super::{Hardware, ProcessLoad};
use crate::address::{PAGE, page_down, page_up};
use crate::formats::xous::tags::{KernelTag, Placement, Tag};
use crate::{Diagnostic, Diagnostics};

/// Addresses that one second-level page table covers.
const MEGAPAGE: u64 = 4 << 20;
/// The addresses of every process's page tables and context.
const LOADER_MAPPINGS: [u64; 2] = [0xff40_0000, 0xff80_0000];

pub(super) enum LoaderPanic {
    Other(String),
    /// A page of flash that the kernel would have no record of.
    NoRegion(Option<u64>),
}

impl From<String> for LoaderPanic {
    fn from(cause: String) -> LoaderPanic {
        LoaderPanic::Other(cause)
    }
}

impl LoaderPanic {
    pub fn explain(self, load: &ProcessLoad<'_>) -> Diagnostics {
        let address = match self {
            LoaderPanic::Other(cause) => return super::panic_in(load, &cause),
            LoaderPanic::NoRegion(address) => {
                address.map(|address| format!(" at {address:#x}")).unwrap_or_default()
            }
        };
        Diagnostic::error(
            "xip-region",
            format!(
                "`{}` runs in place from flash{address}, which is in no memory region",
                load.process.name
            ),
        )
        .note(
            "the loader panics on a page that is in neither main RAM nor one of the image's extra \
             memory regions (MREx)",
        )
        .help("add the flash to `regions`, or move the program from `xip` to `init`")
        .about("xip")
        .into()
    }
}

/// State that carries over from one process to the next.
#[derive(Default)]
pub(super) struct Mapper {
    next_frame: usize,
    next_swap_page: usize,
    /// Frames taken for page tables, contexts and stacks.
    pub table_pages: u64,
}

/// Older loaders make every page executable. Code must run under the newer ones too, which follow
/// the page's first section.
fn map(
    pages: &mut Pages,
    page: u64,
    backing: Backing,
    permissions: Permissions,
) -> Result<(), LoaderPanic> {
    let entry = pages.entry(page).or_insert(Mapping { backing, permissions });
    entry.permissions.write |= permissions.write;
    if entry.backing == backing {
        Ok(())
    } else {
        Err(format!("the page at {page:#x} would be mapped to two physical pages").into())
    }
}

fn megapages(addresses: impl Iterator<Item = u64>) -> u64 {
    addresses.map(|address| address / MEGAPAGE).collect::<BTreeSet<u64>>().len() as u64
}

impl Mapper {
    pub fn run<'a>(
        &mut self,
        load: &ProcessLoad<'a>,
        hardware: &Hardware<'_>,
    ) -> Result<AddressSpace<'a>, LoaderPanic> {
        let mut pages = Pages::new();
        // Besides second-level tables, a process has a root table, a context and a stack. The
        // kernel has a second stack.
        let (mapped, fixed_pages, stack) = match load.process.tag {
            Tag::Kernel(kernel) => (self.map_kernel(kernel, &mut pages), 4, KERNEL_END),
            _ => (self.map_program(load, hardware, &mut pages), 3, USER_STACK_TOP - 1),
        };
        self.table_pages += fixed_pages
            + megapages(pages.keys().copied().chain(LOADER_MAPPINGS).chain([stack.into()]));
        if load.process.placement() == Some(Placement::Swap) {
            self.table_pages += megapages(pages.keys().copied());
        }
        mapped.map(|()| AddressSpace { pages, file: load.file, owner: load.process.load })
    }

    fn map_program(
        &mut self,
        load: &ProcessLoad<'_>,
        hardware: &Hardware<'_>,
        pages: &mut Pages,
    ) -> Result<(), LoaderPanic> {
        let process = &load.process;
        let placement = process.placement();
        let first = process.sections.first().ok_or("it has no sections".to_owned())?;
        let base = i64::from(load.file_address.unwrap_or(0));
        if placement == Some(Placement::Flash)
            && (base + process.position - i64::from(first.address.0)) % PAGE as i64 != 0
        {
            return Err(format!(
                "its payload at {:#x} and its first section at {} have different offsets within a \
                 page",
                process.load.0, first.address
            )
            .into());
        }
        let mut previous_end = 0;
        let mut last_in_place = 0;
        let mut cursor = process.position;
        for section in &process.sections {
            let start = section.address.wide();
            let end = section.end();
            let write = section.flags.write;
            let permissions = Permissions { write, execute: section.flags.execute };
            check_addresses(start, end, previous_end)?;
            let mut section_pages = (page_down(start)..page_up(end).max(page_down(start) + PAGE))
                .step_by(PAGE as usize)
                .peekable();
            if placement == Some(Placement::Ram) || (write && placement == Some(Placement::Flash)) {
                // A section that continues a page is given no mapping, and so no permissions, for
                // it.
                section_pages
                    .next_if(|&page| page == page_down(previous_end) && page != previous_end);
                for page in section_pages {
                    map(pages, page, Backing::Ram(self.next_frame), permissions)?;
                    self.next_frame += 1;
                }
            } else if section.size == 0 {
                return Err(format!("the section at {start:#x} is empty, and is not copied").into());
            } else if placement == Some(Placement::Flash)
                && cursor + i64::from(section.size) > load.file.len() as i64
            {
                return Err(format!(
                    "the section at {start:#x} would be mapped from past the end of the image"
                )
                .into());
            } else {
                section_pages.next_if_eq(&last_in_place);
                for page in section_pages {
                    let backing = if placement == Some(Placement::Swap) {
                        self.next_swap_page += 1;
                        Backing::Swap(self.next_swap_page - 1)
                    } else {
                        let physical =
                            page_down((base + cursor) as u64 + (page - page_down(start)));
                        check_region(physical, load, hardware)?;
                        Backing::Flash(physical as i64 - base)
                    };
                    map(pages, page, backing, permissions)?;
                    last_in_place = page;
                }
            }
            cursor += i64::from(section.size);
            previous_end = end;
        }
        Ok(())
    }

    fn map_kernel(&mut self, kernel: &KernelTag, pages: &mut Pages) -> Result<(), LoaderPanic> {
        let data_len = u64::from(kernel.data_size) + u64::from(kernel.bss_size);
        let runs =
            [(kernel.text.wide(), u64::from(kernel.text_size)), (kernel.data.wide(), data_len)];
        let mut next_frame = self.next_frame;
        self.next_frame += runs.iter().map(|(_, len)| len.div_ceil(PAGE) as usize).sum::<usize>();
        if kernel.text.0 != KERNEL_TEXT_START {
            return Err(
                format!("its text is at {}, not {KERNEL_TEXT_START:#x}", kernel.text).into()
            );
        }
        if kernel.data.0 < KERNEL_TEXT_START || !kernel.data.wide().is_multiple_of(PAGE) {
            return Err(format!(
                "its data is at {}, which is not a page boundary above its text",
                kernel.data
            )
            .into());
        }
        for ((start, len), execute) in runs.into_iter().zip([true, false]) {
            let permissions = Permissions { write: true, execute };
            if start + len >= KERNEL_END.into() {
                return Err(format!(
                    "it reaches {:#x}, and must end below {KERNEL_END:#x}",
                    start + len
                )
                .into());
            }
            for index in (0..len.div_ceil(PAGE)).rev() {
                map(pages, start + index * PAGE, Backing::Ram(next_frame), permissions)?;
                next_frame += 1;
            }
        }
        Ok(())
    }
}

fn check_addresses(start: u64, end: u64, previous_end: u64) -> Result<(), String> {
    if start < previous_end {
        return Err(format!(
            "the section at {start:#x} starts below the end of the previous section, \
             {previous_end:#x}"
        ));
    }
    let stack_top = u64::from(USER_STACK_TOP);
    let stack_bottom = stack_top - u64::from(USER_STACK_PAGES) * PAGE;
    if start < PAGE || end > USER_END.into() || (start < stack_top && stack_bottom < end) {
        return Err(format!(
            "the section at {start:#x}..{end:#x} is in page 0, the stack or the loader's own range"
        ));
    }
    Ok(())
}

fn check_region(
    physical: u64,
    load: &ProcessLoad<'_>,
    hardware: &Hardware<'_>,
) -> Result<(), LoaderPanic> {
    let known = |address: u64| {
        hardware.ram.contains(address)
            || hardware.regions.iter().any(|region| region.area.contains(address))
    };
    match load.file_address {
        Some(_) if physical == 0 => Err("it would map physical page 0".to_owned().into()),
        Some(address) if !known(physical) => {
            Err(LoaderPanic::NoRegion(Some(physical.max(address.into()))))
        }
        None if hardware.regions.is_empty() => Err(LoaderPanic::NoRegion(None)),
        _ => Ok(()),
    }
}
