//! One program that runs with no kernel: in the loader's place, or as a boot stage.

use super::finish::{FileBody, UnsignedFile, WrittenImage};
use super::output::Built;
use super::preset;
use crate::flash::{FlashDestination, check_addressable};
use crate::formats::baremetal;
use crate::formats::signature::{self, Role, Signer};
use crate::{Area, Board, DataPlacement, Diagnostics, Dialect, Elf, Result, Stage};

/// A bare-metal program. Fill in the fields, then call [`BaremetalImage::build`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BaremetalImage {
    /// The image's name in messages.
    pub name: String,
    /// The device.
    pub board: Board,
    /// The program.
    pub program: Elf,
    /// The boot stage that the program is.
    pub stage: Stage,
    /// Where the initial values of variables go. By default this is detected from `program`.
    pub data: Option<DataPlacement>,
    /// The file's flash area, in place of the board's area for `stage`.
    pub flash: Option<Area>,
    /// Signs the file, in the board's scheme.
    pub signer: Option<Signer>,
}

impl BaremetalImage {
    /// An unsigned program for the loader's place.
    pub fn new(name: impl Into<String>, board: Board, program: Elf) -> BaremetalImage {
        let stage = Stage::default();
        let name = name.into();
        BaremetalImage { name, board, program, stage, data: None, flash: None, signer: None }
    }

    /// Makes and verifies a file named for the stage, such as `boot1.img`. A signed file also gets
    /// a UF2, if the board takes UF2 files.
    pub fn build(&self) -> Result<Built> {
        let signer = self.signer.as_ref();
        self.board.check_stage(self.stage)?;
        let mut board = self.board.clone();
        if let Some(flash) = self.flash {
            check_addressable(flash)?;
            preset::check_stage(&board, self.stage, flash)?;
            board.move_stage(self.stage, flash);
        }
        let mut problems = Diagnostics::default();
        signature::check(signer, &board, &self.name, &mut problems);

        let destination = FlashDestination::new(
            &self.name,
            Role::of_stage(self.stage).under(board.scheme),
            &board,
        );
        let payload = baremetal::write(&self.program, &board, self.stage, self.data, &mut problems);
        let payload = problems.require(payload)?;
        problems.record(
            destination.check_payload(payload.len() as u64, "the file holds just one program"),
        );
        problems.check()?;

        let name = format!("{}.img", self.stage.name());
        let presign_name = format!("{}_presign.img", self.stage.name());
        let file = UnsignedFile {
            name: &name,
            presign_name: Some(&presign_name),
            body: FileBody::Plain(payload),
            destination,
            signer,
        };
        let written = WrittenImage {
            stage: Some(self.stage),
            ..WrittenImage::new(file, vec![&self.program])
        };
        let built = written.sign_and_verify(problems)?;
        preset::verify(built, &board, Dialect::Loader, Some(self.stage), signer)
    }
}
