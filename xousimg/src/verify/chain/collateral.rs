//! Whether boot0 lets a third party's boot1 keep the *collateral*: the secrets that the maker of
//! such a boot1 stores on the chip. For Baochip's own boot1, boot0 always erases them.

use super::SignedFile;
use super::hazards::Harm;
use crate::formats::signature::slots::DEVELOPER_SLOT;
use crate::verify::Verdict;
use crate::verify::appendix::SignatureStatus;
use crate::{Diagnostic, Role};

/// `is_developers` says whether boot0 takes the file for a developer's.
pub(super) fn check(file: &SignedFile<'_>, is_developers: bool, verdict: &mut Verdict) {
    if file.checker.role != Role::Boot0 || file.role == Role::Boot0 || file.lists_reference_keys() {
        return;
    }
    let mut causes = Vec::new();
    match file.appendix.manifest {
        SignatureStatus::Absent => causes.push(ErasureCause {
            what: "has no manifest signature",
            help: "once the file has its final Ed25519 signature, run `cargo xousimg sign` with \
                   `--manifest-signature` and a key of the file's own slots",
        }),
        SignatureStatus::By(DEVELOPER_SLOT) => causes.push(ErasureCause {
            what: "has a manifest signature by the key in its last slot, the developer's",
            help: "make the manifest signature with a key of the file's first three slots",
        }),
        SignatureStatus::By(_) | SignatureStatus::Wrong => {}
    }
    if file.record.slots.iter().any(|slot| slot.key.standard_name().is_some()) {
        causes.push(ErasureCause {
            what: "lists one of the chip's reference keys",
            help: "take `bao1`, `bao2`, `beta` and `dev` out of `sign.public-keys`",
        });
    }
    if is_developers {
        causes.push(ErasureCause {
            what: "is signed with a developer's key",
            help: "have Baochip sign the file, and then make its manifest signature",
        });
    }
    let Some((first, others)) = causes.split_first() else { return };
    let message = format!("{} is a third party's boot1, and {}", file.name(), first.what);
    let mut warning = Diagnostic::warning("collateral", message).note(
        "boot0 then erases the chip's collateral for good: the secrets that the maker of such a \
         boot1 keeps there",
    );
    for other in others {
        warning = warning.note(format!("boot0 would also do so because the file {}", other.what));
    }
    let lacks_manifest_signature = file.appendix.manifest == SignatureStatus::Absent;
    verdict.warn_of(
        Harm::ErasesCollateral { lacks_manifest_signature },
        file,
        warning.help(first.help),
    );
}

struct ErasureCause {
    what: &'static str,
    help: &'static str,
}
