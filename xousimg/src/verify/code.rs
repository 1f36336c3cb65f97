//! A loader or bare-metal program, which has little to be checked against but its ELF.

use xousimg_model::board::LoaderStyle;

use super::{Harm, Hazard, Verdict};
use crate::formats::data_table::TABLE_LEN;
use crate::formats::firmware::Firmware;
use crate::formats::{baremetal, jump};
use crate::{Board, Diagnostic, Elf, Image, Role};

pub(super) fn check(
    image: &Image<'_>,
    board: Option<&Board>,
    elf: Option<&Elf>,
    verdict: &mut Verdict,
) {
    if let Some(board) = board {
        check_second_entry(image, board, verdict);
    }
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
    verdict.step(format!("it holds the code of `{}`", elf.origin), |found| {
        let program = Firmware::new(elf);
        let Some(layout) = program.layout_of(image.payload()) else {
            let fault = format!("is not the ELF that `{}` was made from", image.origin);
            let help = "give the ELF of the same build";
            return found.push(elf.error("elf-mismatch", fault).help(help));
        };
        let Some(stage) = image.stage.or(image.role().stage()) else { return };
        if let Some(board) = board {
            found.record(baremetal::check_header(&program, layout, board, stage));
        }
        found.append(baremetal::warn_of_missing_data(&program, layout, &image.origin));
    });
}

/// boot1 enters the loader's place right behind the record, or from Xous v0.10.2 behind the table.
fn check_second_entry(image: &Image<'_>, board: &Board, verdict: &mut Verdict) {
    let follows_boot1 = matches!(image.role(), Role::Loader | Role::Baremetal)
        && board.loader_style == LoaderStyle::DataTable;
    let Some(area) = board.loader_area.filter(|_| follows_boot1) else { return };
    if jump::reach_same_instruction(image.payload(), 0, TABLE_LEN) {
        return;
    }
    let (first, second) = (board.payload_address(area), board.code_address(area));
    let message = format!(
        "`{}` starts at {first:#x}, but the boot1 of Xous v0.10.2 and later jumps to {second:#x}",
        image.origin
    );
    let warning = Diagnostic::warning("boot1-entry", message)
        .note("only an older boot1 starts this program")
        .help(format!("link the program at {second:#x}; every boot1 starts it there"));
    verdict.problems.push(warning);
    verdict.hazards.push(Hazard { harm: Harm::NeedsOldBoot1, file: image.origin.clone() });
}
