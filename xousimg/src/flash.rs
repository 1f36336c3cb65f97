//! The area of a board's flash that each file goes to, and whether it fits.

use xousimg_model::board::{Apps, PRESETS};
use xousimg_model::units::grouped;

use crate::address::LoadOffset;
use crate::formats::signature::Role;
use crate::{Area, Board, Diagnostic, Result, Scheme};

const LOADER_FLASH: &str = "loader flash";
const SWAP_FLASH: &str = "swap flash";
const APP_FLASH: &str = "app flash";
const FLASH: &str = "flash";

/// How much flash or RAM an image takes.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// `flash`, `loader flash`, `app flash`, `swap flash`, `RAM at boot` or `swap RAM`.
    pub what: &'static str,
    /// Bytes taken.
    pub used: u64,
    /// Bytes available.
    pub available: u64,
}

impl Usage {
    pub(crate) fn is_flash(&self) -> bool {
        [FLASH, LOADER_FLASH, SWAP_FLASH, APP_FLASH].contains(&self.what)
    }
}

/// The note for [`FlashDestination::check`] when the contents are not known.
pub(crate) const OVERFLOW: &str = "the excess would overwrite the next area";

/// The area of a board's flash for the file with some role.
pub(crate) struct FlashDestination<'a> {
    /// "image `dev`", or the name of a file.
    pub subject: String,
    pub role: Role,
    pub board: &'a Board,
}

impl<'a> FlashDestination<'a> {
    pub fn new(image: &str, role: Role, board: &'a Board) -> FlashDestination<'a> {
        FlashDestination { subject: format!("image `{image}`"), role, board }
    }

    pub fn of_file(file: &str, role: Role, board: &'a Board) -> FlashDestination<'a> {
        FlashDestination { subject: format!("`{file}`"), role, board }
    }

    pub fn area(&self) -> Option<Area> {
        match (self.role, self.board.apps) {
            (Role::Kernel, _) => self.board.flash,
            (Role::Loader, _) => self.board.loader_area,
            (Role::Swap, _) => self.board.swap_area,
            (Role::App, Apps::Flash(area)) => Some(area),
            (role, _) => self.board.stage_area(role.stage()?),
        }
    }

    /// An unsigned file must leave room for the signature that it will need.
    pub fn signed_len(&self, payload_len: u64) -> u64 {
        let Some(scheme) = self.board.scheme else { return payload_len };
        payload_len + u64::from(scheme.record_len() + scheme.trailer_len())
    }

    pub fn usage(&self, len: u64) -> Option<Usage> {
        let what = match self.role {
            Role::Loader => LOADER_FLASH,
            Role::Swap => SWAP_FLASH,
            Role::App => APP_FLASH,
            _ => FLASH,
        };
        self.area().map(|area| Usage { what, used: len, available: area.size.into() })
    }

    /// Whether `payload_len` bytes fit once they are signed.
    pub fn check_payload(&self, payload_len: u64, contents: &str) -> Result<()> {
        self.check(self.signed_len(payload_len), contents)
    }

    /// Whether `len` bytes fit. `contents` says what takes the room.
    pub fn check(&self, len: u64, contents: &str) -> Result<()> {
        let Some(Area { size, .. }) = self.area() else { return Ok(()) };
        let room = u64::from(size);
        if len <= room {
            return Ok(());
        }
        let subject = &self.subject;
        let board = self.board.name;
        let area = self.role.name();
        let elsewhere = match (self.role, self.board.apps) {
            (Role::Kernel, Apps::Flash(_) | Apps::Swap) => {
                ", or move a program to a `xous-app` image"
            }
            (Role::Loader | Role::Baremetal | Role::Boot0 | Role::Boot1, _) => "",
            _ => ", or leave a program out",
        };
        let message = format!(
            "{subject} is {} bytes too large for {board}'s {area} area",
            grouped(len - room)
        );
        Err(Diagnostic::error("too-large", message)
            .note(format!("{} of {} bytes; {contents}", grouped(len), grouped(room)))
            .help(format!(
                "set `opt-level = \"s\"` and `lto = true` in the Cargo profile{elsewhere}"
            ))
            .into())
    }
}

pub(crate) fn check_addressable(flash: Area) -> Result<()> {
    if flash.end() <= 1 << 32 {
        return Ok(());
    }
    let message = format!("flash ends at {:#x}, outside the 32-bit address space", flash.end());
    Err(Diagnostic::error("flash", message)
        .help("lower `flash.start` or `flash.size`")
        .about("flash")
        .into())
}

/// Checks that a file for an unknown board fits the largest area among the presets with `scheme`.
pub fn check_fits_some_preset(file: &str, scheme: Scheme, role: Role, len: u64) -> Result<()> {
    let presets = PRESETS.iter().filter(|board| board.scheme == Some(scheme));
    let destinations = presets.map(|board| FlashDestination::of_file(file, role, board));
    let largest = destinations.max_by_key(|destination| destination.area().map(|area| area.size));
    largest.map_or(Ok(()), |destination| destination.check(len, OVERFLOW))
}

/// The load offset of the apps' block: its distance from the kernel's.
pub(crate) fn app_origin(board: &Board) -> Option<LoadOffset> {
    let Apps::Flash(apps) = board.apps else { return None };
    Some(LoadOffset(apps.start.wrapping_sub(board.flash?.start)))
}
