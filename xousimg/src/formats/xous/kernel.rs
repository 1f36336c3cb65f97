//! Turns a kernel's sections into the text run, data run and BSS of `XKrn`.

use xousimg_model::layout::xous::{KERNEL_END, KERNEL_TEXT_START};

use super::item::{BlockItem, PayloadRun};
use super::tags::{KernelTag, Tag};
use crate::address::{LoadOffset, VirtAddr, page_down, page_up};
use crate::elf::ElfSection;
use crate::{Board, Diagnostics, Elf, Result};

const FIX_KERNEL_SCRIPT: &str =
    "call `xousimg_build::kernel()` in the kernel's build.rs, or fix the kernel's linker script";

pub(crate) fn lay_out<'a>(
    elf: &'a Elf,
    board: &Board,
    problems: &mut Diagnostics,
) -> Result<BlockItem<'a>> {
    elf.check_for_xous(board, problems)?;
    let sections: Vec<&ElfSection> = elf.loaded().collect();
    let refuse = |predicate: String| {
        Err(elf.error("kernel-layout", predicate).help(FIX_KERNEL_SCRIPT).into())
    };
    let text_start = u64::from(KERNEL_TEXT_START);
    let (first, last) = (sections[0], sections[sections.len() - 1]);
    if first.address != text_start {
        return refuse(format!(
            "starts at {:#x}, but a kernel's text must start at {text_start:#x}; was it linked \
             without its linker script?",
            first.address
        ));
    }
    if last.end() >= KERNEL_END.into() {
        return refuse(format!(
            "has `{}` ending at {:#x}, but a kernel must end below {KERNEL_END:#x}",
            last.name,
            last.end()
        ));
    }

    let first_variable = sections.iter().position(|section| section.is_variable());
    let (text, data) = sections.split_at(first_variable.unwrap_or(sections.len()));
    if let Some(code) = data.iter().find(|section| section.execute) {
        return refuse(format!(
            "has code in `{}` after writable `{}`, but a kernel's data must be above its text",
            code.name, data[0].name
        ));
    }
    let text_end = text.last().map_or(text_start, |section| section.end()).next_multiple_of(4);
    let empty_data =
        elf.sections.iter().find(|section| section.name == ".data").map(|section| section.address);
    let data_start = match data.first() {
        Some(section) => page_down(section.address),
        None => empty_data
            .filter(|address| (text_end..KERNEL_END.into()).contains(address))
            .map_or(page_up(text_end), page_up),
    };
    if data_start < text_end {
        let fault = format!(
            "has `{}` at {:#x}, in the last page of its text",
            data[0].name, data[0].address
        );
        return Err(elf
            .error("kernel-layout", fault)
            .note("the loader requires a kernel's data to start on a page boundary")
            .help(format!("put `. = ALIGN(4096);` before `{}` in the linker script", data[0].name))
            .into());
    }
    let last_stored = data.iter().rfind(|section| section.data.is_some());
    let data_end = last_stored.map_or(data_start, |section| section.end()).next_multiple_of(4);
    let bss_end = data.last().map_or(0, |section| section.end()).max(data_end);

    Ok(BlockItem {
        tag: Tag::Kernel(KernelTag {
            load: LoadOffset::default(),
            text: VirtAddr(KERNEL_TEXT_START),
            text_size: (text_end - text_start) as u32,
            data: VirtAddr(data_start as u32),
            data_size: (data_end - data_start) as u32,
            bss_size: (bss_end - data_end) as u32,
            entry: VirtAddr(elf.entry as u32),
        }),
        phase: 0,
        payload: [runs(text, text_start, text_end), runs(data, data_start, data_end)].concat(),
        origin: Some(&elf.origin),
    })
}

/// The memory from `start` to `end`, with zeros wherever no section has contents.
fn runs<'a>(sections: &[&'a ElfSection], start: u64, end: u64) -> Vec<PayloadRun<'a>> {
    let mut runs = Vec::new();
    let mut run_start = start;
    let mut data: &[u8] = &[];
    for section in sections {
        let Some(contents) = &section.data else { continue };
        runs.push(PayloadRun { data, len: section.address - run_start });
        run_start = section.address;
        data = contents;
    }
    runs.push(PayloadRun { data, len: end - run_start });
    runs
}
