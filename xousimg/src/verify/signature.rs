//! Whether a file is signed as its board demands, and by whom.

use xousimg_model::text::named_key;

use super::{ExpectedSigner, Verdict};
use crate::formats::signature::{
    self, MAX_ANTI_ROLLBACK, PublicKey, RecordExtension, Role, SignatureRecord,
};
use crate::{Board, Diagnostic, Diagnostics, Image, Result, Scheme, Stage};

const SIGN_AGAIN: &str = "sign it again with `cargo xousimg sign`";

/// The keys that may have signed a file.
pub(super) struct CandidateKeys {
    /// If any are listed, the signer must be among these keys.
    pub required: Vec<PublicKey>,
    /// The keys that the previous boot stage lists.
    pub listed: Vec<PublicKey>,
}

/// Returns the signer, if the file has an acceptable signature.
pub(super) fn check(
    image: &Image<'_>,
    signing: ExpectedSigner,
    candidates: &CandidateKeys,
    board: Option<&Board>,
    verdict: &mut Verdict,
) -> Option<PublicKey> {
    let origin = &image.origin;
    let Some(record) = &image.record else {
        if !candidates.required.is_empty() {
            let fault =
                format!("is unsigned, but should be signed by {}", any_of(&candidates.required));
            verdict.problems.push(refusal(image, &fault).help("run `cargo xousimg sign`"));
        } else if let Some(board) = board
            && board.scheme.is_some()
            && signing == ExpectedSigner::Unknown
        {
            verdict.problems.push(signature::unsigned_warning(&format!("`{origin}`"), board));
        }
        return None;
    };

    check_kind(image, record, board, &mut verdict.problems);
    check_fields(image, record, &mut verdict.problems);
    let signer = verdict.problems.take(find_signer(image, record, candidates))?;
    verdict.passed.push(format!("`{origin}` is signed by {}", describe_key(signer, record)));
    Some(signer)
}

fn check_fields(image: &Image<'_>, record: &SignatureRecord, problems: &mut Diagnostics) {
    let origin = &image.origin;
    if let Some(flaw) = record.flaw {
        problems
            .push(refusal(image, &format!("has a signature record that {flaw}")).help(SIGN_AGAIN));
    }
    let known = RecordExtension::KNOWN_VERSION;
    if let Some(version) = record.extension.corrected_version().filter(|&found| found != known) {
        let age = if version > known { "too new" } else { "unknown" };
        let fault = format!("has a signature record of version {version:#010x}, which is {age}");
        problems.push(
            refusal(image, &fault)
                .note(format!(
                    "devices up to `bao1x-api` 0.1.4 accept only version {known:#010x}, or a \
                     record with no version"
                ))
                .help("check the file with the tool that signed it"),
        );
    }
    if let Some(count) = record.anti_rollback.filter(|&count| count > MAX_ANTI_ROLLBACK) {
        let message = format!(
            "`{origin}` has an anti-rollback count of {count}, above the limit of \
             {MAX_ANTI_ROLLBACK}"
        );
        problems.push(
            Diagnostic::error("anti-rollback", message)
                .note(
                    "the device burns a one-way counter up to this count, and panics on a step of \
                     512",
                )
                .help("sign it again with `cargo xousimg sign --anti-rollback COUNT`"),
        );
    }
}

/// Whether the record is in the board's scheme, and is for what the file holds.
fn check_kind(
    image: &Image<'_>,
    record: &SignatureRecord,
    board: Option<&Board>,
    problems: &mut Diagnostics,
) {
    let role = image.role();
    let needed = if role == Role::Swap {
        Some(Scheme::Baochip)
    } else {
        board.and_then(|board| board.scheme)
    };
    if let Some(needed) = needed
        && needed != record.scheme
    {
        let fault =
            format!("has a {} signature, but needs a {} one", record.scheme.name(), needed.name());
        problems.push(refusal(image, &fault).help(SIGN_AGAIN));
    }
    // boot0 takes either function code from an alt-boot1.
    let is_alt_boot1 = image.stage == Some(Stage::AltBoot1) && record.role == Some(Role::Boot1);
    if record.role != Some(role) && !is_alt_boot1 {
        let fault =
            format!("is signed as {}, but holds {}", describe(record.role), describe(Some(role)));
        problems.push(refusal(image, &fault).help(SIGN_AGAIN));
    }
}

fn find_signer(
    image: &Image<'_>,
    record: &SignatureRecord,
    candidates: &CandidateKeys,
) -> Result<PublicKey> {
    let CandidateKeys { required, listed } = candidates;
    let Some(signer) = record.signer(image.signed_part(), &[&required[..], listed].concat()) else {
        return Err(no_signer(image, record, candidates).into());
    };
    if !required.is_empty() && !required.contains(&signer) {
        let signer = describe_key(signer, record);
        let fault = format!("is signed by {signer}, not by {}", any_of(required));
        return Err(refusal(image, &fault).help(SIGN_AGAIN).into());
    }
    Ok(signer)
}

/// Unless the record names its signer, a stranger's signature looks the same as a changed file.
fn no_signer(
    image: &Image<'_>,
    record: &SignatureRecord,
    candidates: &CandidateKeys,
) -> Diagnostic {
    let mismatch = refusal(image, "has a signature that does not match its contents");
    if record.names_signer() {
        return mismatch.help("the file changed after it was signed; rebuild it, or copy it again");
    }
    if !candidates.required.is_empty() {
        let help = format!(
            "either the file changed after it was signed, or {} did not sign it",
            any_of(&candidates.required)
        );
        return mismatch.help(help);
    }
    let earlier =
        if candidates.listed.is_empty() { "" } else { ", by a key of the previous boot stage" };
    Diagnostic::error(
        "signature",
        format!("`{}`: signer unknown; give the signer's public key with `--key`", image.origin),
    )
    .note(format!(
        "the signature was not made by a key that the file lists{earlier} or by a stock key"
    ))
    .help(
        "if your own loader lists the signer, you can add that loader with `--with` instead; if \
         one of those keys did sign the file, the signature does not match its contents any more",
    )
}

pub(super) fn any_of(keys: &[PublicKey]) -> String {
    let keys: Vec<String> = keys.iter().map(PublicKey::to_string).collect();
    keys.join(" or ")
}

fn refusal(image: &Image<'_>, fault: &str) -> Diagnostic {
    Diagnostic::error("signature", format!("`{}` {fault}", image.origin))
}

fn describe(role: Option<Role>) -> String {
    role.map_or("an unknown role".to_owned(), |role| format!("`{}`", role.name()))
}

pub(super) fn describe_key(key: PublicKey, record: &SignatureRecord) -> String {
    named_key(&key.to_string(), record.name_of(key).as_deref())
}
