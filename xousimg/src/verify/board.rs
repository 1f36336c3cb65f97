//! Which board an image is for, when nobody says.

use xousimg_model::board::{Apps, PRESETS};

use crate::flash::Place;
use crate::parse::{Content, Image};
use crate::{Board, Role, Scheme};

/// The preset that `image` seems to be for.
pub(crate) fn likely_board<'a>(image: &Image<'_>, hint: Option<&'a Board>) -> Option<&'a Board> {
    for board in hint.into_iter().chain(PRESETS.iter()) {
        if suits(image, board) && fits(image, board) {
            return Some(board);
        }
    }
    // One that it is too large for still tells the user more than none.
    PRESETS.iter().rfind(|board| suits(image, board))
}

fn suits(image: &Image<'_>, board: &Board) -> bool {
    match (image.role(), &image.content) {
        (Role::Kernel, Content::Xous(block)) => {
            *board.regions == *block.regions()
                && block.ram.area.start == board.ram.area.start
                && (block.swap().is_none() || board.swap_area.is_some())
        }
        (Role::App, _) => matches!(board.apps, Apps::Flash(_)),
        (Role::Swap, Content::Xous(block)) => {
            let start = block.ram.area.start;
            let has_that_ram = match board.swap_ram {
                Some(ram) => ram.start == start,
                None => board.ram.area.contains(start.into()),
            };
            board.swap_area.is_some() && has_that_ram
        }
        (_, Content::Code(table)) => match &image.record {
            Some(record) => board.scheme == Some(record.scheme),
            None => table.is_some() && board.scheme == Some(Scheme::Baochip),
        },
        _ => false,
    }
}

fn fits(image: &Image<'_>, board: &Board) -> bool {
    Place::of_file(&image.origin, image.role(), board).check(image.flashed_len() as u64, "").is_ok()
}
