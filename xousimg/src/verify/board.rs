//! Which board an image is for, when nobody says.

use xousimg_model::board::{Apps, PRESETS};

use crate::flash::Place;
use crate::parse::{Content, Image};
use crate::{Board, Role, Scheme};

/// The preset that `image` seems to be for.
pub(crate) fn likely_board<'a>(image: &Image<'_>, hint: Option<&'a Board>) -> Option<&'a Board> {
    let scheme = image.record.as_ref().map(|record| record.scheme);
    let suits = |board: &&Board| match (image.role(), &image.content) {
        (Role::Kernel, Content::Xous(block)) => {
            *board.regions == *block.regions()
                && block.ram.area.start == board.ram.area.start
                && (block.swap().is_none() || board.swap_area.is_some())
        }
        (Role::App, _) => matches!(board.apps, Apps::Flash(_)),
        (Role::Swap, Content::Xous(block)) => {
            board.swap_area.is_some()
                && board
                    .swap_ram
                    .map_or(board.ram.area.contains(block.ram.area.start.into()), |ram| {
                        ram.start == block.ram.area.start
                    })
        }
        (_, Content::Code(table)) => {
            board.scheme.is_some()
                && board.scheme == scheme.or(table.as_ref().map(|_| Scheme::Baochip))
        }
        _ => false,
    };
    let fits = |board: &&Board| {
        Place::new("", image.role(), board).check(image.flashed_len() as u64, "").is_ok()
    };
    hint.into_iter().chain(PRESETS.iter()).filter(suits).find(fits).or(PRESETS.iter().rfind(suits))
}
