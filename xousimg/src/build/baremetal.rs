//! One program that runs with no kernel: in the loader's place, or as a boot stage.

use crate::build::output::Built;
use crate::flash::Place;
use crate::formats::loader;
use crate::formats::signature::{Role, Signer};
use crate::{Area, Board, Diagnostic, Diagnostics, Elf, Image, Result, Stage, Verifier};

/// A bare-metal program. Fill in the fields, then call [`BaremetalImage::build`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BaremetalImage {
    /// What messages call the image.
    pub name: String,
    /// The device.
    pub board: Board,
    /// The program. It is flattened as the board's loader is.
    pub program: Elf,
    /// Its place in the chain of boot stages.
    pub stage: Stage,
    /// Where the file goes, if not where the board keeps that stage.
    pub flash: Option<Area>,
    /// Signs the file, in the board's scheme.
    pub signer: Option<Signer>,
}

impl BaremetalImage {
    /// An unsigned program for the loader's place.
    pub fn new(name: impl Into<String>, board: Board, program: Elf) -> BaremetalImage {
        let stage = Stage::default();
        BaremetalImage { name: name.into(), board, program, stage, flash: None, signer: None }
    }

    /// Makes a file named for the stage, such as `boot1.img`, and its UF2 if it is signed and the
    /// board takes those. It has passed [`Verifier::verify`].
    pub fn build(&self) -> Result<Built> {
        let (stage, signer) = (self.stage.name(), self.signer.as_ref());
        self.board.check_stage(self.stage)?;
        let mut board = self.board.clone();
        if let Some(flash) = self.flash {
            check_flash(flash)?;
            board.move_stage(self.stage, flash);
        }
        let mut problems = Diagnostics::default();
        crate::formats::signature::check(signer, &board, &self.name, &mut problems);

        let place = Place::new(&self.name, Role::of_stage(self.stage).under(board.scheme), &board);
        let payload = loader::write_stage(&self.program, &board, self.stage, &mut problems);
        let payload = problems.require(payload)?;
        problems.take(place.check(place.signed_len(payload.len() as u64), "that is one program"));
        problems.check()?;

        let mut built = Built::default();
        let (name, presign) = (format!("{stage}.img"), format!("{stage}_presign.img"));
        let file = built.add_payload(&name, Some(&presign), payload, &place, signer);
        // Unsigned code has nothing to be known by.
        let image = match signer {
            Some(_) => problems.require(Image::parse(&name, file.bytes()))?,
            None => Image::raw_loader(&name, file.bytes()),
        };
        let verifier = Verifier::for_build(&board, vec![&self.program]);
        built.finish(verifier.verify(&image.for_stage(Some(self.stage))), problems)
    }
}

fn check_flash(flash: Area) -> Result<()> {
    if flash.end() <= 1 << 32 {
        return Ok(());
    }
    let message = format!("flash ends at {:#x}, past 32 bits", flash.end());
    Err(Diagnostic::error("flash", message).help("check `flash`").about("flash").into())
}
