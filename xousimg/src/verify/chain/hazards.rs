//! What booting a set of signed files does to a device, besides running them.

use super::SignedFile;
use crate::formats::signature::MAX_ANTI_ROLLBACK;
use crate::verify::Verdict;
use crate::{Diagnostic, Role};

/// The anti-rollback count of Baochip's releases, but for its boot0 and boot1 since August 2026.
const USUAL_COUNT: u32 = 1;

/// Something that a device does once it boots a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Harm {
    /// The device erases its secrets for good, and stays in developer mode.
    ErasesSecrets,
    /// The device erases the secrets that the maker of a third party's boot1 keeps there.
    ErasesCollateral {
        /// Whether a missing manifest signature is among the causes.
        lacks_manifest_signature: bool,
    },
    /// The device halts, unless it is in developer mode already.
    HaltsOutsideDeveloperMode,
    /// The device raises a one-way counter, and from then on refuses files with a lower count.
    RaisesCounter {
        /// The role that the counter is for.
        role: Role,
        /// The new value.
        count: u32,
    },
    /// A stock device refuses the file, which has replaced one that worked.
    DoesNotStart,
    /// The boot1 of Xous v0.10.2 and later jumps past the program's start.
    NeedsOldBoot1,
    /// The device runs a file that anyone could have signed.
    TrustsAnyone,
    /// The device does not get as far as its programs. Only booting the files shows this.
    FailsToBoot,
    /// The file is built for another board, or does not suit the other files.
    Incompatible,
    /// The device's boot1 is replaced, and boot0 may refuse the new one.
    ReplacesBoot1,
    /// The loader gives the device another board type. Only the device can show this.
    ChangesBoardType,
    /// The file is signed with the developer key, which is revoked. Only the device can show this.
    RevokedKey,
    /// The file lacks a post-quantum signature, which is required. Only the device can show this.
    NeedsPostQuantum,
    /// The device has not said which stage is running, so the file may overwrite that stage.
    UnknownStage,
}

/// A harm, and the file that causes it. A separate warning gives the cause and the fix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hazard {
    /// What the device does.
    pub harm: Harm,
    /// The file's name in messages.
    pub file: String,
}

impl Verdict {
    pub(super) fn warn_of(&mut self, harm: Harm, file: &SignedFile<'_>, warning: Diagnostic) {
        self.hazards.push(Hazard { harm, file: file.origin.to_owned() });
        self.problems.push(warning);
    }
}

/// Why a Baochip takes a file for a developer's.
pub(super) enum DeveloperSignature {
    /// `slot_name` names the slot that accepts the signature.
    Ed25519 {
        slot_name: String,
    },
    PostQuantum,
}

impl DeveloperSignature {
    fn warning(&self, file: &SignedFile<'_>) -> Diagnostic {
        let name = file.name();
        let warning = |message: String| Diagnostic::warning("developer-key", message);
        match self {
            DeveloperSignature::Ed25519 { .. } if file.signer.is_developer() => warning(format!(
                "{name} is signed with the public developer key, which anyone can sign with"
            ))
            .about(file.table()),
            DeveloperSignature::Ed25519 { slot_name } => {
                let help = "list the key among the first three of `sign.public-keys`, under a tag \
                            other than `dev`";
                warning(format!(
                    "{name} is signed by the key in {slot_name}, which is a developer key slot"
                ))
                .help(help)
                .about("sign.public-keys")
            }
            DeveloperSignature::PostQuantum => {
                warning(format!("{name} has a post-quantum signature by the developer key"))
                    .note(
                        "the device therefore treats the file as developer-signed, whichever key \
                         made its Ed25519 signature",
                    )
                    .help(
                        "sign with another post-quantum key, or remove that signature with `cargo \
                         xousimg sign --drop-pq`",
                    )
            }
        }
    }
}

/// boot0 and boot1 answer a developer's file by erasing the secrets, which turns on developer
/// mode. The loader cannot reach the secrets, so outside that mode it halts.
pub(super) fn check_secrets(
    signed: &[&SignedFile<'_>],
    by_developer: &[(&SignedFile<'_>, DeveloperSignature)],
    verdict: &mut Verdict,
) {
    for file in signed {
        check_reference_keys(file, verdict);
    }
    let (behind_loader, boot_stages): (Vec<_>, Vec<_>) =
        by_developer.iter().partition(|(file, _)| file.checker.role == Role::Loader);
    for (file, signature) in boot_stages {
        let note = "a Baochip that boots this file erases its device secrets for good, and stays \
                    in developer mode";
        verdict.warn_of(Harm::ErasesSecrets, file, signature.warning(file).note(note));
    }
    if verdict.hazards.iter().any(|hazard| hazard.harm == Harm::ErasesSecrets) {
        return;
    }
    for (file, signature) in behind_loader {
        let mut warning = signature.warning(file).note(
            "a Baochip halts on this file unless the chip is in developer mode; a new chip is not \
             in developer mode",
        );
        warning.help.get_or_insert_with(|| {
            "to turn on developer mode, first flash a loader that is signed with the key `dev`; \
             that erases the device's secrets for good"
                .to_owned()
        });
        verdict.warn_of(Harm::HaltsOutsideDeveloperMode, file, warning);
    }
}

/// boot0 compares its own keys and boot1's with those burned into the chip, position by position. A
/// newer boot0 does the same for an alt-boot1 that it starts.
fn check_reference_keys(file: &SignedFile<'_>, verdict: &mut Verdict) {
    if file.lists_reference_keys() || file.checker.role != Role::Boot0 {
        return;
    }
    let message = format!("{} lists keys that differ from the chip's reference keys", file.name());
    let warning = Diagnostic::warning("reference-keys", message)
        .note(
            "a Baochip with this file in flash erases its device secrets for good, and stays in \
             developer mode",
        )
        .help(
            "leave out `sign.public-keys` to list the reference keys: `bao1`, `bao2`, `beta` and \
             `dev`, in that order",
        )
        .about("sign.public-keys");
    verdict.warn_of(Harm::ErasesSecrets, file, warning);
}

/// Warns of the developer key on a file that its device does not treat as a developer's.
pub(super) fn check_published_key(file: &SignedFile<'_>, verdict: &mut Verdict) {
    if file.signer.is_developer() {
        let message = "the signing key is the public developer key, which anyone can sign with";
        let warning = Diagnostic::warning("developer-key", message).about("sign");
        verdict.warn_of(Harm::TrustsAnyone, file, warning);
    }
}

pub(super) fn check_counter(file: &SignedFile<'_>, verdict: &mut Verdict) {
    let Some(count) = file.record.anti_rollback else { return };
    let message = format!("{} has an anti-rollback count of {count}", file.name());
    let warning = Diagnostic::warning("anti-rollback", message)
        .about(format!("{}.anti-rollback", file.table()));
    if count < USUAL_COUNT {
        let note = "0 means that the counter was never set; a device that has ever booted a file \
                    with the usual count of 1 refuses this file";
        let warning = warning.note(note).help("sign with a count of at least 1");
        verdict.warn_of(Harm::DoesNotStart, file, warning);
    } else if count > USUAL_COUNT && count <= MAX_ANTI_ROLLBACK {
        let vendors = match file.role {
            Role::Boot0 | Role::Boot1 => {
                "Baochip raised the count of its own in August 2026".to_owned()
            }
            _ => format!("Baochip's own have had a count of {USUAL_COUNT}"),
        };
        let note = format!(
            "a Baochip that boots this file then refuses every `{}` file with a lower count for \
             good; {vendors}",
            file.role.name()
        );
        let help = "keep the count only if older releases must never boot again";
        let harm = Harm::RaisesCounter { role: file.role, count };
        verdict.warn_of(harm, file, warning.note(note).help(help));
    }
}
