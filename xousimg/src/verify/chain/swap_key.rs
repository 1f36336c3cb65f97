//! The loader checks a swap file a second time as it copies each program, with a key of boot1's.

use super::SignedFile;
use super::checker::CheckingStage;
use super::hazards::Harm;
use crate::verify::Verdict;
use crate::{Diagnostic, Image, KeySlot, Role};

/// `loader_slot` is the slot by which the loader accepts the file, if the loader's file was given.
pub(super) fn check(
    file: &SignedFile<'_>,
    loader_slot: Option<KeySlot>,
    files: &[&Image<'_>],
    verdict: &mut Verdict,
) {
    let boot1 = CheckingStage::find(Role::Boot1, files);
    let name = file.name();
    let Some(cause) = why_refused(file, loader_slot, &boot1.slots) else {
        return verdict.passed.push(format!("{} lists the key of {name} too", boot1.name));
    };
    let swap_file = files.iter().find(|file| file.role() == Role::Swap);
    let block = swap_file.and_then(|file| file.block());
    let is_empty = block.is_some_and(|block| block.programs().next().is_none());
    let when = if is_empty { " as soon as a program is swapped" } else { "" };
    let message = format!(
        "{name} is a swap file, signed by a key that {} does not list, so the loader \
         stops{when}",
        boot1.name
    );
    let is_certain = boot1.is_given && !is_empty;
    let new = if is_certain { Diagnostic::error } else { Diagnostic::warning };
    let problem = new("swap-key", message)
        .note(
            "the loader of Xous v0.10.2 checks the swap file twice: against the loader's own key \
             slots, and then against boot1's",
        )
        .note(cause)
        .help(
            "sign the swap file with a key that the loader and boot1 list under the same tag; for \
             a stock boot1, set `sign.swap.key = \"dev\"` and list `dev` in `sign.public-keys`",
        )
        .about(file.table());
    if is_empty {
        verdict.problems.push(problem);
    } else {
        verdict.warn_of(Harm::DoesNotStart, file, problem);
    }
}

/// The loader takes the last of boot1's slots that has the tag of its own slot.
fn why_refused(
    file: &SignedFile<'_>,
    loader_slot: Option<KeySlot>,
    boot1: &[KeySlot],
) -> Option<String> {
    let Some(loader_slot) = loader_slot else {
        let is_listed = boot1.iter().any(|slot| slot.key == file.signer && !slot.is_skipped());
        return (!is_listed).then(|| format!("the key is {}", file.signer));
    };
    let fault = match boot1.iter().rfind(|slot| slot.tag == loader_slot.tag) {
        Some(slot) if slot.key == file.signer => return None,
        Some(_) => "a different key under",
        None => "no key slot with",
    };
    Some(format!(
        "the loader lists the key under the tag `{}`, but boot1 has {fault} that tag",
        loader_slot.tag_text()
    ))
}
