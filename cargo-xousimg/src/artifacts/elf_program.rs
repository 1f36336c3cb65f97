//! A bare-metal program or a loader that is given as its ELF file, with no manifest.

use std::path::Path;

use xousimg::raw::{flatten_bare_metal, flatten_loader, is_xous_loader};
use xousimg::{Board, Diagnostic, Diagnostics, Elf, Image, Result, Signer, SigningKey, Stage};
use xousimg_model::board::PRESETS;

use super::open::ImageFile;
use crate::signing::version::TagVersion;
use crate::ui::terminal::Terminal;

/// The unsigned bytes of a `baremetal` image of the program.
pub struct ElfProgram {
    origin: String,
    board: Board,
    /// `None` for a loader.
    stage: Option<Stage>,
    bytes: Vec<u8>,
}

impl ElfProgram {
    /// The address at which `file` is linked gives the `board` and the `stage` that are not stated.
    pub fn flatten(
        file: &ImageFile,
        board: Option<&Board>,
        stage: Option<Stage>,
        terminal: &Terminal,
    ) -> Result<ElfProgram> {
        let (origin, elf) = (file.name(), file.parse_elf()?);
        let board = board.or_else(|| PRESETS.iter().find(|board| stage_at(&elf, board).is_some()));
        let board = board.ok_or_else(|| not_bare_metal(&elf))?.clone();
        let by_address = stage_at(&elf, &board);
        // A board of the user's own states no addresses.
        if board.loader_area.is_some() && by_address.is_none() {
            return Err(not_bare_metal(&elf).note(format!("the board is {}", board.name)).into());
        }
        let stage = stage.or((!is_xous_loader(&elf)).then_some(by_address.unwrap_or_default()));

        let mut problems = Diagnostics::default();
        let bytes = match stage {
            Some(stage) => flatten_bare_metal(&elf, &board, stage, None, &mut problems),
            None => flatten_loader(&elf, &board, &mut problems),
        };
        let bytes = problems.require(bytes)?;
        problems.check()?;
        terminal.report(&problems);
        Ok(ElfProgram { origin, board, stage, bytes })
    }

    pub fn image(&self) -> Image<'_> {
        Image::raw_loader(&self.origin, &self.bytes).for_stage(self.stage)
    }
}

/// Replaces the ELF `file` with a signed image, for this command only.
pub fn sign_in_memory(
    file: &mut ImageFile,
    board: Option<&Board>,
    key: SigningKey,
    terminal: &Terminal,
) -> Result<()> {
    let program = ElfProgram::flatten(file, board, None, terminal)?;
    let version = TagVersion::find(Path::new(".")).map(|found| found.version).unwrap_or_default();
    let built = program.image().sign(&program.board, &Signer::new(key, version))?;
    file.replace_elf(built.files[0].bytes().to_vec(), program.stage);
    Ok(())
}

/// The stage of `board` in which `elf` is linked.
pub fn stage_at(elf: &Elf, board: &Board) -> Option<Stage> {
    let holds_start = |&stage: &Stage| {
        board.stage_area(stage).is_some_and(|area| area.contains(elf.start_address()))
    };
    Stage::ALL.into_iter().find(holds_start).filter(|_| board.scheme.is_some())
}

fn not_bare_metal(elf: &Elf) -> Diagnostic {
    let message = format!(
        "`{}` is an ELF file that starts at {:#x}, where no bare-metal program starts",
        elf.origin(),
        elf.start_address()
    );
    Diagnostic::error("link-address", message).help(
        "link a bare-metal program for a Baochip at 0x60060400; run a Xous program with `cargo \
         xousimg exec`; for any other program, make an image with `cargo xousimg init`",
    )
}
