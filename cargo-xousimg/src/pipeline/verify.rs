//! Checks an image file that is already on disk.

use std::path::{Path, PathBuf};

use xousimg::{Board, Diagnostics, Dialect, Result, Stage, Verifier};

use crate::files::{self, shown};
use crate::image_file::{ImageFile, RawCode};
use crate::keys;
use crate::terminal::Terminal;

#[derive(Clone, Debug)]
pub struct VerifyOptions {
    pub board: Option<Board>,
    /// The public key that must have signed it, as [`keys::public_key`] takes one.
    pub key: Option<String>,
    /// What the loaded memory must equal.
    pub elves: Vec<PathBuf>,
    /// A swap or app file to boot together with it.
    pub companion: Option<PathBuf>,
    pub stage: Option<Stage>,
    pub dialect: Dialect,
}

pub fn verify(path: &Path, options: &VerifyOptions, terminal: &Terminal) -> Result<()> {
    let file = ImageFile::read(path)?.with_stage(options.stage);
    // An ELF to compare it with is proof enough that plain code is a loader.
    let raw_code = if options.elves.is_empty() { RawCode::ByReport } else { RawCode::ByName };
    let image = file.parse(options.dialect, raw_code)?;
    let companion_file = options.companion.as_deref().map(ImageFile::read).transpose()?;
    let companion = match &companion_file {
        Some(file) => Some(file.parse(options.dialect, RawCode::ByReport)?),
        None => None,
    };

    let mut problems = Diagnostics::default();
    let mut elves = Vec::new();
    for path in &options.elves {
        elves.extend(problems.take(files::read_elf(path)));
    }
    let mut key = None;
    if let Some(name) = &options.key {
        key = problems.take(keys::public_key(Path::new(""), name));
    }
    problems.check()?;

    let reported_board = file.board();
    let mut verifier = Verifier::default();
    verifier.board = options.board.as_ref();
    verifier.likely_board = reported_board.as_ref();
    verifier.key = key;
    verifier.elves = elves.iter().collect();
    verifier.companion = companion.as_ref();
    let mut verdict = verifier.verify(&image);

    for claim in &verdict.passed {
        terminal.status("Checked", claim);
    }
    verdict.problems.check()?;
    terminal.usage(&verdict.usage);
    terminal.report(&verdict.problems);
    let board = verdict.board.map(|board| format!(" for {board}")).unwrap_or_default();
    terminal.status("Verified", format!("{}{board}", shown(path)));
    Ok(())
}
