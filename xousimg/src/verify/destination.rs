//! Whether a file lands where its board looks for it.

use xousimg_model::units::counted;

use super::Verdict;
use crate::flash::{FlashDestination, OVERFLOW};
use crate::formats::uf2;
use crate::parse::{Image, ImageContent};
use crate::{Board, Diagnostic, Diagnostics, Role};

pub(super) fn check_stage(image: &Image<'_>, board: Option<&Board>, problems: &mut Diagnostics) {
    if image.stage.is_some() && !matches!(image.content, ImageContent::Code(_)) {
        let message = format!("`{}` is not a bare-metal program, so it has no stage", image.origin);
        return problems.push(Diagnostic::error("stage", message).help("leave out `--stage`"));
    }
    // A board with no loader area says nothing about its stages.
    let board = board.filter(|board| board.loader_area.is_some());
    if let (Some(stage), Some(board)) = (image.stage.or(image.role().stage()), board) {
        problems.record(board.check_stage(stage));
    }
}

/// Whether the file fits its area of flash.
pub(super) fn check_area(
    image: &Image<'_>,
    board: &Board,
    swap_area_optional: bool,
    verdict: &mut Verdict,
) {
    let origin = &image.origin;
    let role = image.role();
    let mut board = board.clone();
    if let Some(swap) = image.block().and_then(|block| block.swap()) {
        board.make_room_for_swap(swap);
    }
    let destination = FlashDestination::of_file(origin, role, &board);
    // Padding is written too.
    let mut len = image.bytes.len() as u64;
    let has_room_for_record = image.record.is_some() || image.swap.is_some();
    if !has_room_for_record {
        len = destination.signed_len(len);
    }
    verdict.usage.extend(destination.usage(len - image.tail().len() as u64));
    if destination.area().is_some() {
        let claim = format!("`{origin}` fits {}'s {} area", board.name, role.name());
        verdict.step(claim, |found| found.record(destination.check(len, OVERFLOW)));
    } else if role == Role::App || (role == Role::Swap && !swap_area_optional) {
        let message = format!("{} has no {} area for `{origin}`", board.name, role.name());
        verdict.problems.push(
            Diagnostic::error("board", message)
                .help("check that `--board` names the board that the file was built for"),
        );
    }
}

/// Whether a UF2 file puts its data in that area.
pub(super) fn check_uf2(image: &Image<'_>, board: &Board, problems: &mut Diagnostics) {
    let Some(wrapper) = image.uf2 else { return };
    let role = image.role();
    let area = FlashDestination::of_file(&image.origin, role, board).area().filter(|_| board.uf2);
    let address = area.map_or(role.uf2_address(), |area| area.start);
    let family = uf2::BAOCHIP_FAMILY;
    if board.uf2 && wrapper.address == address && wrapper.family == Some(family) {
        return check_blocks(image, problems);
    }
    let message = format!(
        "`{}` is a UF2 file that {} would not put in its {} area",
        image.origin,
        board.name,
        role.name()
    );
    let found_family = wrapper.family.unwrap_or(0);
    problems.push(
        Diagnostic::error("uf2-address", message)
            .note(format!(
                "the file is for address {:#x} and UF2 family {found_family:#x}",
                wrapper.address
            ))
            .help(format!(
                "a Baochip expects this file at {address:#x}, with UF2 family {family:#x}"
            )),
    );
}

/// Finds blocks that have the right address, and that the boot loader still would not write.
fn check_blocks(image: &Image<'_>, problems: &mut Diagnostics) {
    if let (Role::Swap, Some(address)) = (image.role(), image.odd_block) {
        let message = format!(
            "`{}` has a UF2 block for {address:#x} that is not a whole page of 256 bytes",
            image.origin
        );
        let error = Diagnostic::error("uf2-block", message)
            .note("boot1 writes swap in whole pages, and panics on a block of another length");
        problems
            .push(error.help("run `cargo xousimg sign` to write the file again with whole blocks"));
    }
}

pub(super) fn note_other_families(image: &Image<'_>, problems: &mut Diagnostics) {
    let Some(wrapper) = image.uf2.filter(|wrapper| wrapper.ignored_blocks > 0) else { return };
    let blocks = counted(wrapper.ignored_blocks, "UF2 block", "UF2 blocks");
    let message = format!("`{}` has {blocks} for another chip family, ignored here", image.origin);
    problems.push(Diagnostic::warning("uf2-family", message).note("the device ignores them too"));
}
