//! Whether a file lands where its board looks for it.

use super::Verdict;
use crate::flash::{OVERFLOW, Place};
use crate::formats::uf2;
use crate::parse::{Content, Image};
use crate::{Board, Diagnostic, Diagnostics, Role};

pub(super) fn check_stage(image: &Image<'_>, board: Option<&Board>, problems: &mut Diagnostics) {
    if image.stage.is_some() && !matches!(image.content, Content::Code(_)) {
        let message = format!("`{}` is not a bare-metal program, so it has no stage", image.origin);
        return problems.push(Diagnostic::error("stage", message).help("leave out `--stage`"));
    }
    // Of a board that does not say where its loader is, nothing is known.
    let board = board.filter(|board| board.loader_area.is_some());
    if let (Some(stage), Some(board)) = (image.stage.or(image.role().stage()), board) {
        problems.record(board.check_stage(stage));
    }
}

/// Whether the file fits its area of flash, and its UF2 puts it there.
pub(super) fn check_place(image: &Image<'_>, board: &Board, verdict: &mut Verdict) {
    let (origin, role) = (&image.origin, image.role());
    let mut board = board.clone();
    if let Some(swap) = image.block().and_then(|block| block.swap()) {
        board.make_room_for_swap(swap);
    }
    let place = Place { subject: format!("`{origin}`"), role, board: &board };
    let len = image.flashed_len() as u64;
    let len =
        if image.record.is_some() || image.swap.is_some() { len } else { place.signed_len(len) };
    verdict.usage.extend(place.usage(len));
    if place.area().is_some() {
        let claim = format!("`{origin}` fits {}'s {} area", board.name, role.name());
        verdict.step(claim, |found| found.record(place.check(len, OVERFLOW)));
    } else if matches!(role, Role::App | Role::Swap) {
        let error = Diagnostic::error(
            "board",
            format!("{} has no {} area for `{origin}`", board.name, role.name()),
        );
        verdict.problems.push(error.help("check `--board`"));
    }
    if let Some(wrapper) = image.uf2.filter(|wrapper| {
        !board.uf2
            || wrapper.address != role.uf2_address()
            || wrapper.family != Some(uf2::BAOCHIP_FAMILY)
    }) {
        verdict.problems.push(
            Diagnostic::error(
                "uf2-address",
                format!(
                    "`{origin}` is a UF2 file that {} would not put in its {} area",
                    board.name,
                    role.name()
                ),
            )
            .note(format!(
                "it is for address {:#x} of family {:#x}",
                wrapper.address,
                wrapper.family.unwrap_or(0)
            ))
            .help(format!(
                "a Baochip takes it at {:#x}, in family {:#x}",
                role.uf2_address(),
                uf2::BAOCHIP_FAMILY
            )),
        );
    }
}
