//! Whether a swap file has every page that the loader decrypts.

use xousimg_model::units::grouped;

use crate::formats::xous::tags::Placement;
use crate::simulate::Load;
use crate::{Diagnostic, Diagnostics, Image, Result};

/// The loader decrypts source pages for zero-filled sections too, and panics at the file's end.
pub(super) fn check_pages(file: &Image<'_>, loads: &[Load<'_>]) -> Result<()> {
    let pages_len = file.payload().len() as u64;
    let mut problems = Diagnostics::default();
    for Load { process, .. } in loads {
        let end = process.position as u64 + process.memory_len();
        if process.placement() != Some(Placement::Swap) || end <= pages_len {
            continue;
        }
        let message = format!(
            "`{}` is {} bytes too short for the zero-filled sections of `{}`, so the loader panics",
            file.origin,
            grouped(end - pages_len),
            process.name
        );
        let note = "the loader of Xous v0.10.2 decrypts pages of the file for those sections \
                    too; `xous-tools` leaves such pages out";
        let help = "pack the same ELF files with `cargo xousimg build` or `compat`, which add the \
                    pages; `cargo xousimg extract` gets the ELF files out of this file";
        problems.push(Diagnostic::error("swap-short", message).note(note).help(help));
    }
    problems.check()
}
