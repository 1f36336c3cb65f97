//! The files of a build, and the areas of flash that they must fit.

use std::ops::Range;
use std::sync::Arc;

use xousimg_model::board::{Apps, PRESETS};
use xousimg_model::units::grouped;

use crate::formats::signature::{Role, Signer};
use crate::formats::uf2;
use crate::verify::Verdict;
use crate::{Area, Board, Diagnostic, Diagnostics, Result, Scheme};

/// How much of something an image takes.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// `flash`, `loader flash`, `app flash`, `swap flash`, `RAM at boot` or `swap RAM`.
    pub what: &'static str,
    /// Bytes taken.
    pub used: u64,
    /// Bytes that there are.
    pub available: u64,
}

/// One file of an image.
#[derive(Clone, Debug)]
pub struct OutputFile {
    name: String,
    address: Option<u32>,
    /// The unsigned form of a file is part of the signed one, so they share a buffer.
    buffer: Arc<Vec<u8>>,
    range: Range<usize>,
}

impl OutputFile {
    pub(crate) fn new(name: &str, address: Option<u32>, bytes: Vec<u8>) -> OutputFile {
        OutputFile {
            name: name.to_owned(),
            address,
            range: 0..bytes.len(),
            buffer: Arc::new(bytes),
        }
    }

    /// Its file name, such as `xous.img`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its contents.
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.range.clone()]
    }

    /// Where to flash it, if it is ready to flash and the board says.
    pub fn address(&self) -> Option<u32> {
        self.address
    }
}

/// What a build made.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Built {
    /// The files; the image itself is first.
    pub files: Vec<OutputFile>,
    /// How full flash and RAM are.
    pub usage: Vec<Usage>,
    /// What may not be as intended.
    pub warnings: Diagnostics,
    /// How far above the start of RAM a RISC-V Linux `Image` runs; `None` for other formats.
    pub text_offset: Option<u64>,
}

impl Built {
    /// Adds `payload`, signed if there is a signer, and then also unsigned as `presign`.
    pub(crate) fn add_payload(
        &mut self,
        name: &str,
        presign: Option<&str>,
        payload: Vec<u8>,
        slot: &Slot<'_>,
        signer: Option<&Signer>,
    ) -> OutputFile {
        let Some((signer, scheme)) = signer.zip(slot.board.scheme) else {
            return self.add_file(name, payload, slot, false);
        };
        let range = scheme.record_len() as usize..scheme.record_len() as usize + payload.len();
        let signed = self.add_file(name, signer.seal(payload, scheme, slot.role), slot, true);
        self.files.extend(presign.map(|name| OutputFile {
            name: name.to_owned(),
            address: None,
            range,
            buffer: signed.buffer.clone(),
        }));
        signed
    }

    /// Adds a finished file, and its UF2 if the board takes those and would boot it.
    pub(crate) fn add_file(
        &mut self,
        name: &str,
        bytes: Vec<u8>,
        slot: &Slot<'_>,
        signed: bool,
    ) -> OutputFile {
        let flashable = signed || slot.board.scheme.is_none();
        let file =
            OutputFile::new(name, slot.area().filter(|_| flashable).map(|area| area.start), bytes);
        self.files.push(file.clone());
        self.usage.extend(slot.usage(file.bytes().len() as u64));
        if let Some(address) = file.address.filter(|_| slot.board.uf2) {
            let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
            self.files.push(OutputFile::new(
                &format!("{stem}.uf2"),
                Some(address),
                uf2::write(file.bytes(), address),
            ));
        }
        file
    }

    /// Fails unless the finished bytes passed verification.
    pub(crate) fn finish(mut self, verdict: Verdict, mut problems: Diagnostics) -> Result<Built> {
        problems.append(verdict.problems);
        problems.check()?;
        let fresh: Vec<Usage> = verdict
            .usage
            .into_iter()
            .filter(|usage| self.usage.iter().all(|known| known.what != usage.what))
            .collect();
        self.usage.extend(fresh);
        Ok(Built { warnings: problems, ..self })
    }
}

/// For [`Slot::check`], when the contents are not known.
pub(crate) const OVERFLOW: &str = "the rest would overwrite its neighbour";

/// The place on a board for the file with some role.
pub(crate) struct Slot<'a> {
    /// "image `dev`", or the name of a file.
    pub subject: String,
    pub role: Role,
    pub board: &'a Board,
}

impl<'a> Slot<'a> {
    pub fn new(image: &str, role: Role, board: &'a Board) -> Slot<'a> {
        Slot { subject: format!("image `{image}`"), role, board }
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
        payload_len
            + self
                .board
                .scheme
                .map_or(0, |scheme| u64::from(scheme.record_len() + scheme.trailer_len()))
    }

    pub fn usage(&self, len: u64) -> Option<Usage> {
        let what = match self.role {
            Role::Loader => "loader flash",
            Role::Swap => "swap flash",
            Role::App => "app flash",
            _ => "flash",
        };
        self.area().map(|area| Usage { what, used: len, available: area.size.into() })
    }

    /// Whether `len` bytes fit. `contents` says what takes the room.
    pub fn check(&self, len: u64, contents: &str) -> Result<()> {
        let Some(room) = self.area().map(|area| u64::from(area.size)).filter(|&room| len > room)
        else {
            return Ok(());
        };
        let (subject, board, area) = (&self.subject, self.board.name, self.role.name());
        let elsewhere = match (self.role, self.board.apps) {
            (Role::Kernel, Apps::Flash(_) | Apps::Swap) => {
                ", or move a program to a `xous-app` image"
            }
            (Role::Loader | Role::Baremetal | Role::Boot0 | Role::Boot1, _) => "",
            _ => ", or leave a program out",
        };
        Err(Diagnostic::error(
            "too-large",
            format!(
                "{subject} is {} bytes too large for {board}'s {area} area",
                grouped(len - room)
            ),
        )
        .note(format!("{} of {} bytes; {contents}", grouped(len), grouped(room)))
        .help(format!("set `opt-level = \"s\"` and `lto = true`{elsewhere}"))
        .into())
    }
}

/// For a file whose board is not stated: whether it fits the roomiest preset that uses `scheme`.
pub fn check_fits_some_preset(file: &str, scheme: Scheme, role: Role, len: u64) -> Result<()> {
    let slots = PRESETS.iter().filter(|board| board.scheme == Some(scheme)).map(|board| Slot {
        subject: format!("`{file}`"),
        role,
        board,
    });
    slots
        .max_by_key(|slot| slot.area().map(|area| area.size))
        .map_or(Ok(()), |slot| slot.check(len, OVERFLOW))
}
