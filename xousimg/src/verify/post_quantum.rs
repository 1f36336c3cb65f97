//! Who made the SLH-DSA signature behind a Baochip file's signed bytes.

use super::Verdict;
use crate::{Diagnostic, Image, KeySlot};

/// Returns the signer's slot, if the file has such a signature and it is sound. `listed` are the
/// post-quantum slots of the stage before it.
pub(super) fn check(
    image: &Image<'_>,
    listed: &[KeySlot],
    verdict: &mut Verdict,
) -> Option<KeySlot> {
    let origin = &image.origin;
    let is_announced = image.record.as_ref()?.extension.announces_post_quantum();
    let Some(appendix) = image.appendix() else {
        if is_announced {
            let cause = "its signature record announces a post-quantum signature, which is missing";
            verdict.problems.push(image.damaged(cause));
        }
        return None;
    };
    if appendix.has_manifest_signature() {
        let message = format!("`{origin}` ends in a manifest signature, which is not checked");
        verdict.problems.push(Diagnostic::warning("unchecked", message));
    }
    // A device looks for the signature whether or not the record announces one.
    let Some(slot) = image.post_quantum_signer(listed) else {
        verdict.problems.push(mismatch(origin));
        return None;
    };
    let key = slot.describe_post_quantum();
    verdict.passed.push(format!("`{origin}` has a post-quantum signature by {key}"));
    Some(slot)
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
             key; or remove the signature with `cargo xousimg sign --drop-pq`",
        )
}
