//! How a device treats a file's post-quantum signature, before and after `lockdown`.

use super::SignedFile;
use crate::formats::signature::slots::DEVELOPER_SLOT;
use crate::verify::Verdict;
use crate::verify::appendix::SignatureStatus;
use crate::{Diagnostic, KeySlot, Role};

/// Whether the device takes the signature for the developer's. Unlike an Ed25519 slot, only the
/// tag says so.
pub(super) fn is_developers(file: &SignedFile<'_>) -> bool {
    let SignatureStatus::By(slot) = file.appendix.post_quantum else { return false };
    slot.has_developer_tag() && (index_of(slot, file).is_some() || !file.checker.is_given)
}

/// Checks for a device that may not require the signature.
pub(super) fn check(file: &SignedFile<'_>, verdict: &mut Verdict) {
    let SignatureStatus::By(slot) = file.appendix.post_quantum else { return };
    // A stage with no such slots does not look at the signature.
    if index_of(slot, file).is_some() || lists_no_key(file) {
        return;
    }
    let help = "ignore this unless the device has `REQUIRE_PQ` set; such a device refuses the file";
    let mut warning = Diagnostic::warning("post-quantum", not_listed(file))
        .note("the device treats the file as having no post-quantum signature");
    if !file.record.extension.post_quantum_slots().contains(&slot) {
        warning = warning.note(
            "the file does not list the key either, so `verify` and `flash` need the stage that \
             does; `sign.pq-public-keys` or `--pq-public-key` lists a key",
        );
    }
    verdict.problems.push(warning.help(help).about(file.table()));
}

/// `lockdown` sets `REQUIRE_PQ`, and revokes each stage's last slot of either kind.
pub(super) fn check_locked(file: &SignedFile<'_>, verdict: &mut Verdict) {
    let (name, stage) = (file.name(), &file.checker.name);
    let revoked = |signature: &str, list: &str| {
        let message = format!(
            "a locked device refuses {name}: its {signature} is by the key in slot \
             {DEVELOPER_SLOT} of {stage}"
        );
        let help = if file.checker.role == Role::Loader || file.checker.is_given {
            format!("sign with a key that is among the first three of that stage's `{list}`")
        } else {
            format!("{stage} then accepts only Baochip's keys, so do not lock such a device")
        };
        let note = "that is the developer's slot, which `lockdown` revokes";
        Diagnostic::error("locked", message).note(note).help(help)
    };
    let accepted = file.checker.search(file.signer).ok();
    if accepted.as_ref().is_some_and(|found| found.index == DEVELOPER_SLOT) {
        verdict.problems.push(revoked("Ed25519 signature", "sign.public-keys"));
    }
    let slot = match file.appendix.post_quantum {
        SignatureStatus::By(slot) => slot,
        SignatureStatus::Absent => return verdict.problems.push(lacks_signature(&name)),
        SignatureStatus::Wrong => return,
    };
    match index_of(slot, file) {
        Some(DEVELOPER_SLOT) => {
            verdict.problems.push(revoked("post-quantum signature", "sign.pq-public-keys"));
        }
        Some(index) => verdict.passed.push(format!(
            "post-quantum slot {index} (`{}`) of {stage} accepts {name}",
            slot.tag_text()
        )),
        None => verdict.problems.push(unlisted_on_locked_device(file, accepted.is_some())),
    }
}

/// If no stock stage accepts the signer, the device has a custom stage, which may list the key.
fn unlisted_on_locked_device(file: &SignedFile<'_>, has_accepted_signer: bool) -> Diagnostic {
    let is_certain = file.checker.is_given || has_accepted_signer;
    let new = if is_certain { Diagnostic::error } else { Diagnostic::warning };
    let stage = file.checker.role.name();
    let mut help =
        format!("list the key in `sign.pq-public-keys` of the image that builds the {stage}");
    if !file.checker.is_given {
        help += &format!(", and name that {stage} with `verify --with`");
    }
    new("locked", not_listed(file))
        .note("a locked device with those slots refuses the file")
        .help(help)
}

pub(super) fn lacks_signature(name: &str) -> Diagnostic {
    let message = format!("a locked device refuses {name}: it has no post-quantum signature");
    Diagnostic::error("locked", message).help(
        "set `sign.pq-key`, or run `cargo xousimg sign` with `--pq-key FILE`; only a Baochip's \
         files can have such a signature",
    )
}

fn not_listed(file: &SignedFile<'_>) -> String {
    format!(
        "{} has a post-quantum signature by a key that is in none of the key slots of {}",
        file.name(),
        file.checker.name
    )
}

fn index_of(signer: KeySlot, file: &SignedFile<'_>) -> Option<usize> {
    file.checker.post_quantum_slots.iter().position(|slot| *slot == signer)
}

fn lists_no_key(file: &SignedFile<'_>) -> bool {
    file.checker.post_quantum_slots.iter().all(KeySlot::is_skipped)
}
