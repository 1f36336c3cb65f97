//! Checks the post-quantum and manifest signatures behind a Baochip file's signed bytes.

use super::Verdict;
use super::signature::{any_of, describe_key};
use crate::formats::signature::{Appendix, SignatureRecord};
use crate::{Diagnostic, Image, KeySlot, PublicKey};

/// The state of a post-quantum or manifest signature.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum SignatureStatus<T> {
    #[default]
    Absent,
    /// Reported as an error.
    Wrong,
    By(T),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct AppendixSigners {
    pub post_quantum: SignatureStatus<KeySlot>,
    /// The index of one of the file's own slots.
    pub manifest: SignatureStatus<usize>,
}

/// Looks for the post-quantum signer among `candidates` and the stock keys.
pub(super) fn check(
    image: &Image<'_>,
    record: &SignatureRecord,
    candidates: &[KeySlot],
    verdict: &mut Verdict,
) -> AppendixSigners {
    let Appendix { post_quantum, manifest } = image.appendix().unwrap_or_default();
    let mut signers = AppendixSigners::default();
    // A device looks for the signature whether or not the record announces one.
    if post_quantum.is_some() {
        signers.post_quantum = find_post_quantum_signer(image, candidates, verdict);
    } else if record.extension.announces_post_quantum() {
        verdict.problems.push(announced_only(image));
    }
    if let Some(manifest) = manifest {
        signers.manifest = find_manifest_signer(image, record, manifest, verdict);
    }
    signers
}

/// Fails unless one of `required`, if there are any, made the file's post-quantum signature.
pub(super) fn check_required(
    origin: &str,
    signer: SignatureStatus<KeySlot>,
    required: &[PublicKey],
    verdict: &mut Verdict,
) {
    let found = match signer {
        _ if required.is_empty() => return,
        SignatureStatus::Wrong => return,
        SignatureStatus::By(slot) if required.contains(&slot.key) => return,
        SignatureStatus::By(slot) => {
            format!("the one that it has is by {}", slot.describe_post_quantum())
        }
        SignatureStatus::Absent => "it has none".to_owned(),
    };
    let message = format!("`{origin}` has no post-quantum signature by {}", any_of(required));
    let help = "sign it again with `cargo xousimg sign --pq-key FILE`";
    verdict.problems.push(Diagnostic::error("post-quantum", message).note(found).help(help));
}

fn find_post_quantum_signer(
    image: &Image<'_>,
    candidates: &[KeySlot],
    verdict: &mut Verdict,
) -> SignatureStatus<KeySlot> {
    let origin = &image.origin;
    let Some(slot) = image.post_quantum_signer(candidates) else {
        verdict.problems.push(mismatch(origin));
        return SignatureStatus::Wrong;
    };
    let key = slot.describe_post_quantum();
    verdict.passed.push(format!("`{origin}` has a post-quantum signature by {key}"));
    SignatureStatus::By(slot)
}

fn announced_only(image: &Image<'_>) -> Diagnostic {
    if image.appendix().is_none() {
        return image
            .damaged("its signature record announces a post-quantum signature, which is missing");
    }
    let message = format!("the area for a post-quantum signature in `{}` is empty", image.origin);
    Diagnostic::warning("post-quantum", message)
        .note("a device with `REQUIRE_PQ` set refuses the file until that area is filled")
        .help("on the machine that has the key, run `cargo xousimg sign` with `--pq-key FILE`")
        .about("sign.pq-public-keys")
}

fn mismatch(origin: &str) -> Diagnostic {
    let message =
        format!("`{origin}` has a post-quantum signature that does not match its contents");
    Diagnostic::error("post-quantum", message)
        .note(
            "the signature was not made by a key that the file or the previous boot stage lists, \
             or by a stock key",
        )
        .note("a device with `REQUIRE_PQ` set refuses the file")
        .help(
            "copy the file again; or use `verify --with` to name the boot stage that lists the \
             key, or `verify --pq-key` to name the key; or remove the signature with `cargo \
             xousimg sign --drop-pq`",
        )
}

fn find_manifest_signer(
    image: &Image<'_>,
    record: &SignatureRecord,
    manifest: &[u8],
    verdict: &mut Verdict,
) -> SignatureStatus<usize> {
    let origin = &image.origin;
    let Some(index) = record.manifest_signer(manifest) else {
        let message = format!(
            "`{origin}` has a manifest signature that no key in its own slots made for this file"
        );
        let error = Diagnostic::error("manifest-signature", message)
            .note("it signs the file's Ed25519 signature, so it must be made after that one")
            .note("boot0 takes such a boot1 as having none, and erases the chip's collateral")
            .help("make it again with `cargo xousimg sign --manifest-signature`");
        verdict.problems.push(error);
        return SignatureStatus::Wrong;
    };
    let key = describe_key(record.slots[index].key, record);
    verdict.passed.push(format!("`{origin}` has a manifest signature by {key}, in slot {index}"));
    SignatureStatus::By(index)
}
