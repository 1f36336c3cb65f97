//! Whether every byte that reaches flash is signed, padding, or a known appendix.

use xousimg_model::units::grouped;

use super::Verdict;
use crate::bytes::is_padding;
use crate::{Area, Diagnostic, Diagnostics, Image};

const REBUILD: &str = "flash the file that the build wrote, with nothing added";

/// `area` is where the file belongs, if that is known.
pub(super) fn check(image: &Image<'_>, area: Option<Area>, verdict: &mut Verdict) {
    check_strays(image, area, &mut verdict.problems);
    if image.record.is_none() {
        return;
    }
    let origin = &image.origin;
    let problems = &mut verdict.problems;
    if !is_padding(image.tail()) {
        let len = grouped(image.tail().len() as u64);
        problems
            .push(unsigned(format!("`{origin}` has {len} unsigned bytes after the signed data")));
    }
    if image.swap.as_ref().is_some_and(|header| !image.bytes.starts_with(&header.encode())) {
        problems.push(unsigned(format!("`{origin}` has unsigned bytes in its swap header")));
    }
}

fn check_strays(image: &Image<'_>, area: Option<Area>, problems: &mut Diagnostics) {
    for stray in &image.strays {
        let std::ops::Range { start, end } = stray.addresses();
        let is_inside = area.is_some_and(|area| area.contains(start) && end <= area.end());
        if is_inside && stray.is_padding() {
            continue;
        }
        let message = format!(
            "`{}` also has {} unsigned bytes at {start:#x}{}",
            image.origin,
            grouped(end - start),
            if is_inside || area.is_none() { "" } else { ", outside its area" }
        );
        let note = "a Baochip ignores UF2 flags, so it writes even a block that is marked as not \
                    for flash";
        problems.push(unsigned(message).note(note));
    }
}

fn unsigned(message: String) -> Diagnostic {
    Diagnostic::error("unsigned-bytes", message).help(REBUILD)
}
