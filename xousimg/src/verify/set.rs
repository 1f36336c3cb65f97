//! The files that are to be on one device together.

use crate::{Diagnostic, Diagnostics, Image, Role};

/// The one that says most about the board: a kernel image, else apps or swap, else the first.
pub(super) fn most_telling<'a>(first: &'a Image<'a>, files: &[&'a Image<'a>]) -> &'a Image<'a> {
    let with_tags = files.iter().copied().find(|file| file.block().is_some());
    kernel(files).or(with_tags).unwrap_or(first)
}

fn kernel<'a>(files: &[&'a Image<'a>]) -> Option<&'a Image<'a>> {
    files.iter().copied().find(|file| file.block().is_some() && file.role() == Role::Kernel)
}

/// The app or swap file, if there is a kernel for it to boot with.
pub(super) fn companion<'a>(files: &[&'a Image<'a>]) -> Option<&'a Image<'a>> {
    kernel(files)?;
    files.iter().copied().find(|file| matches!(file.role(), Role::App | Role::Swap))
}

/// Refuses each pair of which a device can hold or boot only one.
pub(super) fn check(files: &[&Image<'_>], problems: &mut Diagnostics) {
    for (index, file) in files.iter().enumerate() {
        for other in &files[..index] {
            if excludes(file, other) || excludes(other, file) {
                let message =
                    format!("`{}` does not boot together with `{}`", file.origin, other.origin);
                let help = "give one file for each stage: boot0, boot1, the loader, the kernel, \
                            and its apps or swap";
                problems.push(Diagnostic::error("companion", message).help(help));
            }
        }
    }
}

fn excludes(file: &Image<'_>, other: &Image<'_>) -> bool {
    match (file.role(), other.role()) {
        (Role::Baremetal, Role::Boot0 | Role::Boot1) => false,
        (Role::Baremetal, _) | (Role::App, Role::Swap) => true,
        (role, other_role) => role == other_role || file.is_flat_kernel(),
    }
}
