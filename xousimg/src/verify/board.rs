//! Which board an image is for, and what a manifest may have changed in it.

use xousimg_model::board::{Apps, PRESETS};

use super::{Verifier, compatibility};
use crate::flash::FlashDestination;
use crate::parse::{Image, ImageContent};
use crate::{Area, Board, Diagnostic, Diagnostics, Role, Scheme};

/// The board to check `image` against. The manifest is not known, so only what no manifest could
/// have changed is checked.
pub(super) fn board_to_check(
    verifier: &Verifier<'_>,
    image: &Image<'_>,
    problems: &mut Diagnostics,
) -> Option<Board> {
    let mut board = match verifier.board {
        Some(board) => board.clone(),
        None => guess(verifier, image, problems)?.clone(),
    };
    if verifier.expected.board_is_exact || image.is_flat_kernel() || !PRESETS.contains(&board) {
        return Some(board);
    }
    if !board.fixed_addresses {
        follow_image(&mut board, verifier, image, problems);
    } else if verifier.companion.is_none() {
        take_app_area(&mut board, image, problems);
    }
    Some(board)
}

/// `None` for a file that resembles a preset's, but can only be for a custom board.
fn guess<'a>(
    verifier: &Verifier<'a>,
    image: &Image<'_>,
    problems: &mut Diagnostics,
) -> Option<&'a Board> {
    if let Some(reported) = verifier.likely_board
        && image.role() == Role::Kernel
        && image.block().is_some()
    {
        return Some(reported);
    }
    let board = likely_board(image, verifier.likely_board)?;
    // Only presets take UF2 files and apps.
    if image.uf2.is_some() || image.role() == Role::App || !board.fixed_addresses {
        let is_kernel = image.role() == Role::Kernel;
        let lacks_swap = is_kernel && image.block().is_some_and(|block| block.swap().is_none());
        let without_swap = |other: &&Board| other.swap_ram.is_none() && suits(image, other);
        if lacks_swap && board.swap_ram.is_some() {
            return PRESETS.iter().find(without_swap);
        }
        return Some(board);
    }
    let Some(difference) = difference(image, verifier.companion, board) else {
        return Some(board);
    };
    let message =
        format!("`{}` looks like a file for {}, but {difference}", image.origin, board.name);
    problems.push(
        Diagnostic::warning("board", message)
            .note("the file is checked as if it were for a custom board")
            .help("if the file is for a built-in board, name that board with `--board`"),
    );
    None
}

/// Why `image` cannot be for `board`.
fn difference(
    image: &Image<'_>,
    companion: Option<&Image<'_>>,
    board: &Board,
) -> Option<&'static str> {
    let kernel = image.block().filter(|_| image.role() == Role::Kernel);
    let swap = kernel.and_then(|block| block.swap());
    let mut board = board.clone();
    if let Some(swap) = swap {
        board.make_room_for_swap(swap);
    }
    let swap_file = companion.filter(|file| file.role() == Role::Swap);
    if !fits_once_signed(image, &board) || swap_file.is_some_and(|file| !fits(file, &board)) {
        return Some("is too large for that board's flash");
    }
    kernel?;
    if swap.is_none() && board.swap_ram.is_some() {
        return Some("has no Swap tag");
    }
    let scheme = image.scheme();
    (scheme.is_some() && scheme != board.scheme).then_some("uses another signature scheme")
}

/// Gives a board whose addresses are not fixed the RAM, flash and scheme that `image` expects.
fn follow_image(
    board: &mut Board,
    verifier: &Verifier<'_>,
    image: &Image<'_>,
    problems: &mut Diagnostics,
) {
    board.scheme = image.scheme();
    if !fits(image, board) {
        let message = format!("`{}` needs more flash than {} has", image.origin, board.name);
        let help = "ignore this only if the machine really has the flash that the image's `flash` \
                    describes";
        problems.push(Diagnostic::warning("board", message).help(help));
        board.flash = None;
        board.loader_area = None;
    }
    let Some(block) = image.block() else {
        let first = verifier.elves.first().and_then(|elf| elf.loaded().next());
        let usual = board.loader_area.map(|area| board.code_address(area));
        if first.is_some_and(|section| Some(section.address) != usual) {
            board.loader_area = None;
        }
        return;
    };
    if image.role() != Role::Kernel {
        return;
    }
    if !board.ram.area.covers(block.ram.area) {
        let message = format!("`{}` expects RAM that {} lacks", image.origin, board.name);
        let help =
            "ignore this only if the machine really has the RAM that the image's `ram` describes";
        problems.push(Diagnostic::warning("board", message).help(help));
        board.ram = block.ram;
    }
    let usual = board.block_address();
    let is_moved = block.is_absolute() && usual != Some(block.apparent_origin().0);
    let is_mapped = board.flash.is_some_and(|flash| {
        block.regions().iter().any(|region| region.area.contains(flash.start.into()))
    });
    if is_moved || !is_mapped {
        board.flash = None;
    }
}

/// A kernel image may run on into the apps' area, and boots for as long as no apps are flashed.
fn take_app_area(board: &mut Board, image: &Image<'_>, problems: &mut Diagnostics) {
    let (Apps::Flash(apps), Some(flash)) = (board.apps, board.flash) else { return };
    let has_swap = image.block().is_some_and(|block| block.swap().is_some());
    if image.role() != Role::Kernel || has_swap || fits_once_signed(image, board) {
        return;
    }
    let mut wider = board.clone();
    wider.flash = Some(Area { size: flash.size + apps.size, ..flash });
    if fits_once_signed(image, &wider) {
        let message = format!("`{}` reaches into {}'s app area", image.origin, board.name);
        problems.push(
            Diagnostic::warning("app-area", message)
                .note(
                    "flashing this image overwrites any detached (separately flashed) apps, and \
                     flashing apps overwrites this image",
                )
                .help("shrink the image if the device needs detached apps")
                .about("flash"),
        );
        *board = wider;
    }
}

fn fits_once_signed(image: &Image<'_>, board: &Board) -> bool {
    if image.record.is_some() || image.swap.is_some() {
        return fits(image, board);
    }
    let destination = FlashDestination::of_file(&image.origin, image.role(), board);
    destination.check_payload(image.flashed_len() as u64, "").is_ok()
}

#[doc(hidden)]
impl Image<'_> {
    /// The preset that the image seems to be for.
    pub fn likely_board(&self) -> Option<Board> {
        likely_board(self, None).cloned()
    }
}

/// The preset that `image` seems to be for.
pub(crate) fn likely_board<'a>(image: &Image<'_>, hint: Option<&'a Board>) -> Option<&'a Board> {
    let needs_swap_ram = compatibility::needs_swap_ram(image);
    let presets = PRESETS.iter().filter(|board| !needs_swap_ram || board.swap_ram.is_some());
    for board in hint.into_iter().chain(presets) {
        if suits(image, board) && fits(image, board) {
            return Some(board);
        }
    }
    // A preset whose flash is too small still tells the user more than no preset.
    PRESETS.iter().rfind(|board| suits(image, board))
}

fn suits(image: &Image<'_>, board: &Board) -> bool {
    match (image.role(), &image.content) {
        (Role::Kernel, ImageContent::Xous(block)) => {
            *board.regions == *block.regions()
                && block.ram.area.start == board.ram.area.start
                && (block.swap().is_none() || board.swap_area.is_some())
        }
        (Role::App, _) => matches!(board.apps, Apps::Flash(_)),
        (Role::Swap, ImageContent::Xous(block)) => {
            let start = block.ram.area.start;
            let has_that_ram = match board.swap_ram {
                Some(ram) => ram.start == start,
                None => board.ram.area.contains(start.into()),
            };
            board.swap_area.is_some() && has_that_ram
        }
        (_, ImageContent::Code(table)) => match &image.record {
            Some(record) => board.scheme == Some(record.scheme),
            None => table.is_some() && board.scheme == Some(Scheme::Baochip),
        },
        _ => false,
    }
}

fn fits(image: &Image<'_>, board: &Board) -> bool {
    FlashDestination::of_file(&image.origin, image.role(), board)
        .check(image.flashed_len() as u64, "")
        .is_ok()
}
