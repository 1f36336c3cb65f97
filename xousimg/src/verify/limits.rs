//! The limits that a board's loader puts on a kernel image or swap file with valid tags.

use xousimg_model::board::Apps;
use xousimg_model::units::{grouped, human_size};

use super::board::likely_board;
use crate::address::PAGE;
use crate::formats::xous::tags::{ArgumentBlock, Placement};
use crate::simulate::ProcessLoad;
use crate::{Area, Board, Diagnostic, Diagnostics, Image, Result};

/// Before it starts the kernel, the loader checks the trackers of this much RAM.
const MIN_RAM: u64 = 64 * PAGE;

/// Whether `ram`, which `subject` expects, is there on `board` and enough for its loader.
pub(crate) fn check_ram(subject: &str, ram: Area, board: &Board) -> Result<()> {
    let real = board.ram.area;
    let message = if !real.covers(ram) {
        format!("{subject} expects RAM that {} does not have", board.name)
    } else if board.fixed_addresses && u64::from(ram.size) < MIN_RAM {
        let least = human_size(MIN_RAM);
        format!("{subject} has less than the {least} of RAM that {}'s loader needs", board.name)
    } else {
        return Ok(());
    };
    Err(Diagnostic::error("board", message)
        .note(format!("the image expects {}; the board has {}", span(ram), span(real)))
        .help("check the board's name, or build without `ram` and `svd` to use the board's own RAM")
        .about("ram")
        .into())
}

/// Whether `board`, an unmodified preset, has the swap RAM that a kernel's `block` states.
pub(super) fn check_swap_ram(subject: &str, block: &ArgumentBlock, board: &Board) -> Result<()> {
    let Some(swap) = block.swap() else { return Ok(()) };
    let note = match board.swap_ram {
        Some(chip) if swap.size > chip.size => {
            format!("the board has {} of swap RAM", human_size(chip.size.into()))
        }
        None if board.swap_area.is_some()
            && (!board.ram.area.covers(swap) || swap.overlaps(block.ram.area)) =>
        {
            format!(
                "swap must lie in {}, and leave part of that range for main RAM",
                span(board.ram.area)
            )
        }
        _ => return Ok(()),
    };
    let message = format!("{subject} expects swap RAM that {} does not have", board.name);
    Err(Diagnostic::error("board", message)
        .note(format!("the image expects {}; {note}", span(swap)))
        .help("correct `swap.start` and `swap.size`")
        .about("swap")
        .into())
}

/// The loader reads the apps' offsets as it reads the kernel's, and theirs are always relative.
pub(super) fn check_absolute(
    subject: &str,
    block: &ArgumentBlock,
    board: Option<&Board>,
    has_companion: bool,
    problems: &mut Diagnostics,
) {
    if !block.is_absolute() || block.swap().is_some() {
        return;
    }
    let message = format!(
        "{subject} has the `absolute` boot flag, so it cannot load detached (separately flashed) \
         apps"
    );
    let problem = if has_companion {
        Diagnostic::error("absolute-apps", message)
    } else if board.is_some_and(|board| matches!(board.apps, Apps::Flash(_))) {
        Diagnostic::warning("absolute-apps", message)
    } else {
        return;
    };
    problems.push(
        problem
            .note(
                "if the device holds detached apps, the loader mistakes their offsets for \
                 addresses",
            )
            .help("remove `absolute` from `boot-flags`")
            .about("boot-flags"),
    );
}

/// `merged_len` counts the kernel's whole block, and the program tags of any companion.
pub(super) fn check_merged_tags(
    image: &Image<'_>,
    block: &ArgumentBlock,
    board: Option<&Board>,
    merged_len: usize,
    problems: &mut Diagnostics,
) {
    // A custom board with a preset's memory map has the same chip, and so the same loader.
    let of_chip = || likely_board(image, None)?.merged_tags_len;
    let Some(room) = board.and_then(|board| board.merged_tags_len).or_else(of_chip) else { return };
    if merged_len <= room as usize {
        return;
    }
    let others = if block.swap().is_some() { "the swap file" } else { "detached apps" };
    let message = format!(
        "the tags of `{}` and of {others} do not fit in the {} buffer in which the loader merges \
         them",
        image.origin,
        human_size(room.into())
    );
    // With no swap, nothing is merged until the device holds apps.
    let problem = if block.swap().is_some() || merged_len > block.len {
        Diagnostic::error("merged-tags", message)
    } else {
        Diagnostic::warning("merged-tags", message)
    };
    let [own, merged] = [block.len as u64, merged_len as u64].map(grouped);
    problems.push(
        problem
            .note(format!(
                "the merged tags take {merged} bytes, of which {own} are in the kernel's image"
            ))
            .help("merge sections in the programs' linker scripts: each section takes 8 bytes"),
    );
}

fn span(area: Area) -> String {
    format!("{:#x}..{:#x}", area.start, area.end())
}

/// The loader decrypts source pages for zero-filled sections too, and panics at the file's end.
pub(super) fn check_swap_pages(file: &Image<'_>, loads: &[ProcessLoad<'_>]) -> Result<()> {
    let pages_len = file.payload().len() as u64;
    let mut problems = Diagnostics::default();
    for ProcessLoad { process, .. } in loads {
        let end = (process.position as u64).saturating_add(process.memory_len());
        if process.placement() != Some(Placement::Swap) || end <= pages_len {
            continue;
        }
        let message = format!(
            "`{}` is {} bytes too short for the zero-filled sections of `{}`, so the loader panics",
            file.origin,
            grouped(end - pages_len),
            process.name
        );
        let note = "the loader of Xous v0.10.2 reads and decrypts pages from the file even for \
                    zero-filled sections; `xous-tools` leaves such pages out";
        let help = "pack the same ELF files with `cargo xousimg build` or `compat`, which add the \
                    pages; `cargo xousimg extract` gets the ELF files out of this file";
        problems.push(Diagnostic::error("swap-short", message).note(note).help(help));
    }
    problems.check()
}
