//! Baochip's chain of trust: each file is checked against the key slots of the stage before it.

mod checker;
mod collateral;
mod hazards;
mod post_quantum;
mod swap_key;

pub(super) use self::checker::CheckingStage;
use self::checker::SlotMatch;
use self::hazards::DeveloperSignature;
pub use self::hazards::{Harm, Hazard};
use super::Verdict;
use super::appendix::{AppendixSigners, SignatureStatus};
use crate::formats::signature::SignatureRecord;
use crate::{Board, Diagnostic, Diagnostics, Image, KeySlot, PublicKey, Role, Scheme};

/// A file whose signature is valid.
pub(super) struct SignedFile<'a> {
    pub origin: &'a str,
    /// Whether `origin` names the input of `sign`, which has another signature.
    pub is_new_copy: bool,
    pub role: Role,
    /// The stage whose key slots a Baochip checks the file against.
    pub checker: CheckingStage,
    pub record: &'a SignatureRecord,
    pub signer: PublicKey,
    pub appendix: AppendixSigners,
}

impl SignedFile<'_> {
    /// The file's name in a message about its signature.
    pub fn name(&self) -> String {
        if self.is_new_copy { "the new file".to_owned() } else { format!("`{}`", self.origin) }
    }

    /// Whether the file's key slots have the keys that are burned into the chip, in their order.
    fn lists_reference_keys(&self) -> bool {
        let key = |slot: &KeySlot| slot.key;
        self.record.slots.iter().map(key).eq(KeySlot::standard().iter().map(key))
    }

    /// The manifest's table for the file's signer. If that table is absent, `sign` applies.
    pub fn table(&self) -> &'static str {
        match self.role {
            Role::Loader => "sign.loader",
            Role::Swap => "sign.swap",
            _ => "sign",
        }
    }
}

/// Whether the device accepts the signers, and what it does about them.
pub(super) fn check(
    signed: &[SignedFile<'_>],
    files: &[&Image<'_>],
    board: Option<&Board>,
    is_locked: bool,
    verdict: &mut Verdict,
) {
    // A swap file has Baochip's record on every board, but only a Baochip has the chain.
    let has_chain = board
        .is_none_or(|board| board.scheme == Some(Scheme::Baochip) || board.boot_chain.is_some());
    let (chained, others): (Vec<_>, Vec<_>) =
        signed.iter().partition(|file| has_chain && file.record.scheme == Scheme::Baochip);
    check_chain(&chained, files, is_locked, verdict);
    for file in &others {
        hazards::check_published_key(file, verdict);
    }
    if is_locked {
        for file in files.iter().filter(|it| !has_chain || it.scheme() != Some(Scheme::Baochip)) {
            verdict.problems.push(post_quantum::lacks_signature(&format!("`{}`", file.origin)));
        }
    }
}

/// The warnings about the signer of a file that is not otherwise verified. `signed` starts with
/// the record that `signer` has just made.
pub fn check_signer(origin: &str, signed: &[u8], role: Role, signer: PublicKey) -> Diagnostics {
    let mut verdict = Verdict::default();
    if let Ok(Some(record)) = &SignatureRecord::parse(signed) {
        let appendix = record.appendix(&signed[record.signed.end..]).unwrap_or_default();
        let slot = appendix.post_quantum.and_then(|it| record.post_quantum_signer(signed, it, &[]));
        let post_quantum = slot.map_or(SignatureStatus::Absent, SignatureStatus::By);
        let file = SignedFile {
            origin,
            is_new_copy: false,
            role,
            checker: CheckingStage::find(role.checked_by(), &[]),
            record,
            signer,
            appendix: AppendixSigners { post_quantum, manifest: SignatureStatus::Absent },
        };
        check(&[file], &[], None, false, &mut verdict);
    }
    verdict.problems
}

/// Checks each of `signed` against the stage before it, and finds what booting them all would do.
fn check_chain(
    signed: &[&SignedFile<'_>],
    files: &[&Image<'_>],
    is_locked: bool,
    verdict: &mut Verdict,
) {
    let mut by_developer = Vec::new();
    for &file in signed {
        warn_of_forgeable_slots(file, verdict);
        hazards::check_counter(file, verdict);
        let checker = &file.checker;
        let accepted = find_slot(file, verdict);
        if file.role == Role::Swap && (accepted.is_some() || !checker.is_given) {
            let loader_slot =
                accepted.as_ref().filter(|_| checker.is_given).map(|found| found.slot);
            swap_key::check(file, loader_slot, files, verdict);
        }
        if is_locked {
            post_quantum::check_locked(file, verdict);
        } else {
            post_quantum::check(file, verdict);
        }
        let has_developer_tag = post_quantum::is_developers(file);
        let developer_slot = accepted.filter(|found| found.slot.means_developer(found.index));
        collateral::check(file, developer_slot.is_some() || has_developer_tag, verdict);
        if let Some(SlotMatch { slot_name, .. }) = developer_slot {
            by_developer.push((file, DeveloperSignature::Ed25519 { slot_name }));
        } else if has_developer_tag {
            by_developer.push((file, DeveloperSignature::PostQuantum));
        } else {
            hazards::check_published_key(file, verdict);
        }
    }
    hazards::check_secrets(signed, &by_developer, verdict);
}

/// Returns the slot that accepts the file, or would in a loader that was built with it.
fn find_slot(file: &SignedFile<'_>, verdict: &mut Verdict) -> Option<SlotMatch> {
    let (name, signer, checker) = (file.name(), file.signer, &file.checker);
    let cause = match checker.search(signer) {
        Ok(found) => {
            verdict.passed.push(format!("{} accepts {name}", found.slot_name));
            return Some(found);
        }
        Err(cause) => cause,
    };
    let stage = &checker.name;
    if checker.is_given {
        let message = format!("{name} is signed by a key that no key slot of {stage} accepts");
        let mut help = format!(
            "sign with a key that is listed, or list this key in `sign.public-keys` of the image \
             that builds {stage}"
        );
        if checker.role != Role::Loader {
            help += "; but a boot1 whose keys are not the stock ones erases the device's secrets";
        }
        let error = Diagnostic::error("key-slots", message).help(help).about(file.table());
        verdict.problems.push(error.note(format!("the key is {signer}; {cause}")));
        return None;
    }
    let message = format!(
        "{name} is signed by a key that is in none of the four key slots of {stage}, which will \
         refuse the file"
    );
    let warning = Diagnostic::warning("key-slots", message)
        .note(format!(
            "the key is {signer}; a file's own key slots are used only to check the next boot \
             stage"
        ))
        .note(format!(
            "if your device's {} lists this key, check both files together with `cargo xousimg \
             verify FILE --with FILE`",
            file.checker.role.name()
        ))
        .help(how_to_be_accepted(file));
    verdict.warn_of(Harm::DoesNotStart, file, warning.about(file.table()));
    if file.checker.role != Role::Loader {
        return None;
    }
    CheckingStage::given(Role::Loader, "its own signature record".to_owned(), file.record)
        .search(signer)
        .ok()
}

fn how_to_be_accepted(file: &SignedFile<'_>) -> String {
    let developer_key = "the public developer key, `dev`, which erases the device's secrets";
    if file.checker.role == Role::Loader {
        format!(
            "first flash a loader that lists this key in `sign.public-keys`; a stock device \
             accepts your own loader only if it is signed with {developer_key}"
        )
    } else {
        format!(
            "for this stage, a stock device accepts only Baochip's own keys and {developer_key}; a \
             key from `keygen` can sign the kernel and apps if the loader lists that key"
        )
    }
}

fn warn_of_forgeable_slots(file: &SignedFile<'_>, verdict: &mut Verdict) {
    for (index, _) in file.record.slots.iter().enumerate().filter(|(_, slot)| slot.is_forgeable()) {
        let message = format!(
            "slot {index} of {} holds a key for which anyone can forge signatures",
            file.name()
        );
        let help = "list a real key in that slot, or leave the slot out";
        verdict.problems.push(Diagnostic::warning("key-slots", message).help(help));
    }
}
