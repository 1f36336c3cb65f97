//! Checks a modified preset against what its device can do, as `verify --board` will.

use super::output::Built;
use crate::verify::{Verifier, check_ram};
use crate::{
    Area, Board, Diagnostic, Diagnostics, Dialect, Image, Result, Role, Severity, Signer, Stage,
};

/// The preset that `board` was made from, if a manifest cannot move its addresses.
fn fixed(board: &Board) -> Option<Board> {
    Board::preset(board.name).filter(|_| board.fixed_addresses)
}

/// Checks the RAM and flash of a kernel image.
pub(super) fn check_kernel(image: &str, board: &Board, problems: &mut Diagnostics) {
    let Some(preset) = fixed(board) else { return };
    problems.record(check_ram(&format!("image `{image}`"), board.ram.area, &preset));
    let (Some(stated), Some(usual)) = (board.flash, preset.flash) else { return };
    if stated.start == usual.start {
        return;
    }
    let message = format!(
        "{}'s loader looks for the kernel image at {:#x}, not {:#x}",
        preset.name, usual.start, stated.start
    );
    // A UF2 file holds its address. Any other file is the same wherever it goes.
    problems.push(if preset.uf2 {
        Diagnostic::error("flash", message).help("remove `flash`").about("flash")
    } else {
        let help = "remove `flash`, unless a loader of your own looks at that address";
        Diagnostic::warning("flash", message).help(help).about("flash")
    });
}

/// Checks the flash address of a bare-metal program.
pub(super) fn check_stage(board: &Board, stage: Stage, stated: Area) -> Result<()> {
    let usual = fixed(board).and_then(|preset| preset.stage_area(stage));
    let Some(usual) = usual.filter(|usual| usual.start != stated.start) else { return Ok(()) };
    let message = format!(
        "{} starts its `{}` stage at {:#x}, not {:#x}",
        board.name,
        stage.name(),
        usual.start,
        stated.start
    );
    Err(Diagnostic::error("flash", message).help("remove `flash`").about("flash").into())
}

/// Verifies the files again, against the unmodified preset.
pub(super) fn verify(
    built: Built,
    board: &Board,
    dialect: Dialect,
    stage: Option<Stage>,
    signer: Option<&Signer>,
) -> Result<Built> {
    let Some(preset) = fixed(board) else { return Ok(built) };
    let file = &built.files[0];
    let has_swap_file =
        file.role() == Role::Kernel && built.files.iter().any(|other| other.role() == Role::Swap);
    if preset == *board && !has_swap_file {
        return Ok(built);
    }
    // Unsigned code has no magic number to detect.
    let image = Image::parse_as(file.name(), file.bytes(), dialect)
        .unwrap_or_else(|_| Image::raw_loader(file.name(), file.bytes()));
    let key = signer.map(|signer| signer.key.public());
    let known_post_quantum_keys = Vec::from_iter(signer.and_then(Signer::post_quantum_public_key));
    let verifier =
        Verifier { board: Some(&preset), key, known_post_quantum_keys, ..Verifier::default() };
    let mut problems = built.warnings.clone();
    for problem in verifier.verify(&image.for_stage(stage)).problems.iter() {
        if problem.severity == Severity::Error {
            problems.push(blame_manifest(problem.clone(), &preset));
        } else if problem.code == "app-area" {
            problems.push(problem.clone());
        }
    }
    problems.check()?;
    Ok(Built { warnings: problems, ..built })
}

fn blame_manifest(problem: Diagnostic, preset: &Board) -> Diagnostic {
    if problem.subject.is_some() {
        return problem;
    }
    problem
        .note(format!(
            "{}'s boot code determines the board's addresses and signature scheme",
            preset.name
        ))
        .help("remove `flash` and `sign.scheme`, or describe a board of your own without `board`")
        .about("board")
}
