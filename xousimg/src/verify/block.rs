//! Checks an argument block's tags, then boots it in the simulation.

use xousimg_model::layout::xous::{BLOCK_VERSION, KERNEL_PID, tag};
use xousimg_model::units::counted;

use super::{Verdict, Verifier, address_space, contents, limits, pids};
use crate::address::LoadOffset;
use crate::flash::{Usage, app_origin};
use crate::formats::signature::Role;
use crate::formats::xous::swap;
use crate::formats::xous::tags::{ArgumentBlock, Placement, TAG_HEADER_LEN, Tag, XARG_LEN};
use crate::formats::xous::writer::check_program_count;
use crate::simulate::{self, Hardware, ProcessLoad, REPACK};
use crate::{Area, Board, BootFlag, Diagnostic, Diagnostics, Image, Region, Result, memory};

/// Bounds, a name, a key and the address of the swap file.
const SWAP_TAG_LEN: usize = 48;

pub(super) fn check(
    verifier: &Verifier<'_>,
    image: &Image<'_>,
    block: &ArgumentBlock,
    board: Option<&Board>,
    verdict: &mut Verdict,
) {
    let mut files = vec![(image, block)];
    if let Some(companion) = verifier.companion {
        let Some(second) = verdict.problems.take(companion_block(image, block, companion)) else {
            return;
        };
        files.push((companion, second));
    }

    let mut loads = Vec::new();
    let tag_count: usize = files.iter().map(|(_, block)| block.tags.len()).sum();
    let is_valid = verdict.step(
        format!("the layout and checksum of {} are valid", counted(tag_count, "tag", "tags")),
        |found| {
            for &(image, block) in &files {
                check_tags(image, block, found);
                loads.extend(locate_payloads(image, block, board, verifier.board.is_some(), found));
            }
            let count = loads.iter().filter(|load| load.process.placement().is_some()).count();
            if image.role() == Role::Kernel && block.swap().is_some() {
                found.record(check_has_own_program(image, block));
            }
            // The swap file of an image that swaps nothing has no program, and no names.
            let is_empty_swap = image.role() == Role::Swap && block.tags.len() == 1;
            if !is_empty_swap && !found.has_errors() {
                found.record(check_program_count(count));
            }
        },
    );
    if !is_valid {
        return;
    }
    name_swapped_programs(block, &mut loads);
    if let Some((file, _)) = files.iter().find(|(file, _)| file.role() == Role::Swap) {
        verdict.problems.record(limits::check_swap_pages(file, &loads));
    }
    let subject = format!("`{}`", image.origin);
    let hardware = hardware(&subject, &files, board);
    let problems = &mut verdict.problems;
    address_space::warn_of_overlaps(&loads, block.swap().is_some(), problems);
    if image.role() == Role::Kernel {
        check_swap_tag(image, block, board, problems);
        pids::warn_of_misplaced(block, board, problems);
        warn_of_boot_conditions(block, &loads, problems);
        memory::check(block.ram, block.regions(), problems);
        limits::check_absolute(&subject, block, board, verifier.companion.is_some(), problems);
        limits::check_merged_tags(image, block, board, hardware.block_len, problems);
        if let Some(stated) = board.filter(|_| verifier.board.is_some()) {
            problems.record(limits::check_ram(&subject, block.ram.area, stated));
            if stated.fixed_addresses && !verifier.expected.board_is_exact {
                problems.record(limits::check_swap_ram(&subject, block, stated));
            }
        }
    }
    boot(verifier, &hardware, &loads, image.role(), verdict);
}

/// The block of `companion`, if that is the kind of file that boots with `image`.
fn companion_block<'a>(
    image: &Image<'_>,
    block: &ArgumentBlock,
    companion: &'a Image<'_>,
) -> Result<&'a ArgumentBlock> {
    let expected = if block.swap().is_some() { Role::Swap } else { Role::App };
    if let Some(second) = companion.block()
        && image.role() == Role::Kernel
        && companion.role() == expected
    {
        return Ok(second);
    }
    let message = format!("`{}` does not boot together with `{}`", companion.origin, image.origin);
    let help =
        "give a kernel image first, and then its swap file (if it has swap) or its apps (if not)";
    Err(Diagnostic::error("companion", message).help(help).into())
}

/// Runs the simulation, and compares the memory that it leaves with the tags and the ELF files.
fn boot(
    verifier: &Verifier<'_>,
    hardware: &Hardware<'_>,
    loads: &[ProcessLoad<'_>],
    role: Role,
    verdict: &mut Verdict,
) {
    let processes = counted(loads.len(), "process", "processes");
    let claim = format!("the loader's two passes load {processes} as the tags describe");
    let mut booted = None;
    verdict.step(claim, |found| {
        let result = simulate::boot(hardware, loads, found);
        booted = found.take(result);
        if let Some(booted) = &booted {
            contents::compare_with_tags(booted, loads, found);
        }
    });
    let Some(booted) = booted else { return };
    if !verifier.elves.is_empty() {
        let elves = counted(verifier.elves.len(), "ELF file", "ELF files");
        let claim = format!("the loaded memory matches {elves} byte for byte");
        verdict.step(claim, |found| contents::compare_with_elves(verifier, &booted, loads, found));
    }
    if role == Role::Kernel {
        let available = hardware.ram.size.into();
        verdict.usage.push(Usage { what: "RAM at boot", used: booted.ram_used, available });
    }
    if booted.swap_used > 0 {
        let available = booted.swap_usable;
        verdict.usage.push(Usage { what: "swap RAM", used: booted.swap_used, available });
    }
}

/// A swap file's programs are named in the kernel's image, after its own.
fn name_swapped_programs(kernel_block: &ArgumentBlock, loads: &mut [ProcessLoad<'_>]) {
    let programs = loads.iter_mut().filter(|load| load.process.placement().is_some());
    for (load, pid) in programs.zip(KERNEL_PID + 1..) {
        if load.process.pid.is_none()
            && let Some(entry) = kernel_block.names().iter().find(|entry| entry.pid == pid)
        {
            load.process.name.clone_from(&entry.name);
        }
    }
}

fn check_tags(image: &Image<'_>, block: &ArgumentBlock, problems: &mut Diagnostics) {
    let origin = &image.origin;
    for found in block.tags.iter().filter(|found| !found.checksum_ok) {
        let message = format!(
            "tag `{}` at offset {:#x} of `{origin}` fails its checksum",
            found.tag.name().escape_ascii(),
            found.offset
        );
        problems.push(
            Diagnostic::error("checksum", message)
                .help("the file is damaged; rebuild it, or copy it again"),
        );
    }
    let role = image.role();
    let count = |name: [u8; 4]| block.tags().filter(|tag| tag.name() == name).count();
    let misplaced = |placement: Placement| match role {
        Role::Swap => placement != Placement::Swap,
        Role::App => placement != Placement::Flash,
        _ => placement == Placement::Swap,
    };
    let mut refuse = |fault: String| {
        let message = format!("`{origin}` would not boot: {fault}");
        problems.push(Diagnostic::error("loader-panic", message).help(REPACK));
    };
    if block.tags[0].len != XARG_LEN {
        refuse(format!("its first tag (XArg) holds {} bytes, not {XARG_LEN}", block.tags[0].len));
    }
    if block.version != BLOCK_VERSION {
        refuse(format!("its first tag (XArg) is version {}, not {BLOCK_VERSION}", block.version));
    }
    if role == Role::Kernel && count(tag::XKRN) != 1 {
        refuse(format!("it has {} kernel tags (XKrn), not 1", count(tag::XKRN)));
    }
    for name in [tag::MREX, tag::SWAP] {
        if count(name) > 1 {
            refuse(format!("it has more than one {} tag", name.escape_ascii()));
        }
    }
    for found in &block.tags {
        if matches!(found.tag, Tag::Swap(_)) && found.len < SWAP_TAG_LEN {
            refuse(format!("its Swap tag holds {} bytes, not {SWAP_TAG_LEN}", found.len));
        }
    }
    if block.programs().any(|program| misplaced(program.placement)) {
        refuse(format!("it has a kind of program that a {} image cannot hold", role.name()));
    }
    if role == Role::Swap {
        problems.record(swap::check_block_len(block.len as u64));
    }
}

/// Finds each payload as the loader would, and checks that it is in the file and in no other's way.
fn locate_payloads<'a>(
    image: &'a Image<'_>,
    block: &'a ArgumentBlock,
    board: Option<&Board>,
    stated: bool,
    problems: &mut Diagnostics,
) -> Vec<ProcessLoad<'a>> {
    let block_address = board.and_then(Board::block_address);
    let (origin, file_address) = match image.role() {
        Role::Swap => (LoadOffset(0), None),
        Role::App => {
            let origin = board.and_then(app_origin).unwrap_or(block.apparent_origin());
            (origin, block_address.map(|address| address.wrapping_add(origin.0)))
        }
        // A board that was only guessed says less about the address than the image does.
        _ if block.is_absolute() => {
            let address = block_address.filter(|_| stated).unwrap_or(block.apparent_origin().0);
            (LoadOffset(address), Some(address))
        }
        _ => (LoadOffset(0), block_address),
    };
    let file = image.payload();
    let processes = block.processes(origin);
    let mut by_position: Vec<_> =
        processes.iter().filter(|process| process.stored_len() > 0).collect();
    by_position.sort_by_key(|process| process.position);
    let mut free_from = block.len as i64;
    let mut neighbour = "the tags".to_owned();
    for process in by_position {
        let fault = match process.payload(file) {
            None => Some(format!("outside the {} bytes of the image", file.len())),
            Some(_) => (process.position < free_from).then(|| format!("inside {neighbour}")),
        };
        if let Some(fault) = fault {
            let message =
                format!("`{}` puts the payload of `{}` {fault}", image.origin, process.name);
            let error = Diagnostic::error("load-offset", message)
                .note(format!(
                    "the payload's load offset is {:#x} and its length is {} bytes; the argument \
                     block is at load offset {:#x}",
                    process.load.0,
                    process.stored_len(),
                    origin.0
                ))
                .help(format!("if the file is not truncated, {REPACK}"));
            problems.push(error);
        }
        free_from = process.position + process.stored_len() as i64;
        neighbour = format!("the payload of `{}`", process.name);
    }
    processes.into_iter().map(|process| ProcessLoad { process, file, file_address }).collect()
}

/// The loader looks for a first program before it opens the swap file.
fn check_has_own_program(image: &Image<'_>, block: &ArgumentBlock) -> Result<()> {
    if block.programs().next().is_some() {
        return Ok(());
    }
    let message = format!("`{}` has no program outside swap, so the loader panics", image.origin);
    let help = "list the swapper (the program that manages swap) under `init` or `xip`";
    Err(Diagnostic::error("program-count", message).help(help).about("swap").into())
}

fn check_swap_tag(
    image: &Image<'_>,
    block: &ArgumentBlock,
    board: Option<&Board>,
    problems: &mut Diagnostics,
) {
    if block.swap().is_some() {
        return;
    }
    let Some(board) = board else { return };
    let Some(swap) = board.swap_ram else { return };
    let message = format!(
        "`{}` has no Swap tag, and {}'s loader panics without that tag",
        image.origin, board.name
    );
    problems.push(Diagnostic::error("loader-panic", message).help(format!(
        "build it again with `board = \"{}\"`, or run `create-image` with `--swap {:#x}:{:#x}`",
        board.name, swap.start, swap.size
    )));
}

fn warn_of_boot_conditions(
    block: &ArgumentBlock,
    loads: &[ProcessLoad<'_>],
    problems: &mut Diagnostics,
) {
    if block.boot_flags() & BootFlag::NoCopy.bit() != 0 {
        problems.push(
            Diagnostic::warning(
                "no-copy",
                "the `no-copy` boot flag is set, and xous-core's loader cannot boot with it",
            )
            .note("with this flag the loader does not copy programs to RAM, but still maps the RAM")
            .help("remove the flag, unless you use a loader of your own")
            .about("boot-flags"),
        );
    }
    let in_place = loads.iter().find(|load| load.process.placement() == Some(Placement::Flash));
    if in_place.is_some_and(|load| load.file_address.is_none()) && !block.regions().is_empty() {
        problems.push(
            Diagnostic::warning(
                "xip-region",
                "the image's flash address is unknown, so the check that its flash is in a memory \
                 region is skipped",
            )
            .help("set `board` or `flash` in the manifest, or give `--board` to `verify`")
            .about("xip"),
        );
    }
}

/// Without a kernel's block to describe it, the hardware is the board's.
fn hardware<'a>(
    subject: &'a str,
    files: &[(&Image<'_>, &'a ArgumentBlock)],
    board: Option<&'a Board>,
) -> Hardware<'a> {
    const LARGE_BOARD: Board =
        Board::custom(Region { area: Area { start: 0, size: 16 << 20 }, name: [0; 4] });
    let (image, block) = files[0];
    let board = board.unwrap_or(const { &LARGE_BOARD });
    let (ram, regions, swap) = match image.role() {
        Role::Kernel => (block.ram.area, block.regions(), block.swap()),
        Role::Swap => {
            let mut cut = board.clone();
            cut.make_room_for_swap(block.ram.area);
            (cut.ram.area, &*board.regions, Some(block.ram.area))
        }
        _ => (board.ram.area, &*board.regions, None),
    };
    // The loader merges only the program tags of a second block.
    let merged = files[1..]
        .iter()
        .flat_map(|(_, block)| &block.tags)
        .filter(|found| matches!(found.tag, Tag::Program(_)));
    let block_len = block.len + merged.map(|found| TAG_HEADER_LEN + found.len).sum::<usize>();
    Hardware {
        subject,
        ram,
        regions,
        swap,
        block_len,
        swap_loader_stack_pages: board.swap_loader_stack_pages,
        has_swap_chip: board.swap_ram.is_some(),
        loader_ram: board.loader_ram,
    }
}
