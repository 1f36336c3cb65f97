//! A loader or boot stage, which has nothing to be checked against but its ELF.

use xousimg_model::board::LoaderStyle;

use super::Verdict;
use crate::formats::loader;
use crate::{Board, Diagnostic, Diagnostics, Elf, Image};

pub(super) fn check(
    image: &Image<'_>,
    has_table: bool,
    board: Option<&Board>,
    elf: Option<&Elf>,
    verdict: &mut Verdict,
) {
    let Some(elf) = elf else {
        if image.record.is_none() {
            let warning = Diagnostic::warning(
                "unchecked",
                format!("`{}` is plain code, with no checksum or signature to check", image.origin),
            );
            verdict.problems.push(warning.help("give `--elf` to compare the file with its ELF"));
        }
        return;
    };
    let stated_board = board.cloned().unwrap_or(Board::custom(crate::Region::new(0, 0, "")));
    let mut board = stated_board.clone();
    let styles: &[LoaderStyle] = if has_table {
        &[LoaderStyle::DataTable]
    } else {
        &[LoaderStyle::WithoutData, LoaderStyle::Whole]
    };
    verdict.step(format!("it holds the code of `{}`", elf.origin), |found| {
        let made_from_elf = styles.iter().any(|&style| {
            board.loader_style = style;
            loader::write(elf, &board, &mut Diagnostics::default())
                .is_ok_and(|bytes| bytes == image.payload())
        });
        if !made_from_elf {
            let fault = format!("is not the ELF that `{}` was made from", image.origin);
            found.push(elf.error("elf-mismatch", fault).help("give the ELF of the same build"));
        } else if let Some(stage) = image.stage.or(image.role().stage())
            && styles.contains(&stated_board.loader_style)
        {
            // Only an error, such as the wrong address, is the file's concern.
            let mut faults = Diagnostics::default();
            found.take(loader::write_stage(elf, &stated_board, stage, &mut faults));
            found.record(faults.check());
        }
    });
}
