//! Whether a file is signed as its board demands, and by whom.

use super::{Signing, Verdict};
use crate::formats::signature::{self, PublicKey, Record, Role};
use crate::{Board, Diagnostic, Diagnostics, Image, Result, Scheme};

const SIGN_AGAIN: &str = "sign it again with `cargo xousimg sign`";

/// `required` is a key that must have signed it, where `signing` does not say which did.
pub(super) fn check(
    image: &Image<'_>,
    signing: Signing,
    required: Option<PublicKey>,
    board: Option<&Board>,
    verdict: &mut Verdict,
) {
    let origin = &image.origin;
    let wanted = if let Signing::By(key) = signing { Some(key) } else { required };
    let Some(record) = &image.record else {
        if let Some(key) = wanted {
            let fault = format!("is unsigned, but should be signed by {key}");
            verdict.problems.push(refusal(image, &fault).help("run `cargo xousimg sign`"));
        } else if let Some(board) = board
            && board.scheme.is_some()
            && signing == Signing::Unknown
        {
            verdict.problems.push(signature::unsigned_warning(&format!("`{origin}`"), board));
        }
        return;
    };

    check_kind(image, record, board, &mut verdict.problems);
    let Some(signer) = verdict.problems.take(find_signer(image, record, wanted)) else { return };
    verdict.passed.push(format!("`{origin}` is signed by {}", describe_key(signer, record)));
    if signing == Signing::Unknown {
        warn_of_key(signer, record, &mut verdict.problems);
    }
}

/// Whether the record is in the board's scheme, and is for what the file holds.
fn check_kind(
    image: &Image<'_>,
    record: &Record,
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
    if record.role != Some(role) {
        let fault =
            format!("is signed as {}, but holds {}", describe(record.role), describe(Some(role)));
        problems.push(refusal(image, &fault).help(SIGN_AGAIN));
    }
}

fn find_signer(image: &Image<'_>, record: &Record, wanted: Option<PublicKey>) -> Result<PublicKey> {
    let Some(signer) = record.signer(image.signed_part(), wanted) else {
        let error = refusal(image, "has a signature that does not match its contents").help(
            "it changed after it was signed; or, if it was signed with a key that it does not \
             list, give that with `--key`",
        );
        return Err(error.into());
    };
    if let Some(wanted) = wanted
        && wanted != signer
    {
        let fault = format!("is signed by {}, not by {wanted}", describe_key(signer, record));
        return Err(refusal(image, &fault).help(SIGN_AGAIN).into());
    }
    Ok(signer)
}

fn warn_of_key(signer: PublicKey, record: &Record, problems: &mut Diagnostics) {
    if signer.is_developer() {
        problems.push(signature::developer_key_warning());
    }
    if record.scheme == Scheme::Baochip && record.slots.iter().all(|slot| slot.key != signer) {
        problems.push(signature::unlisted_key_warning(signer, &record.slots));
    }
}

fn refusal(image: &Image<'_>, fault: &str) -> Diagnostic {
    Diagnostic::error("signature", format!("`{}` {fault}", image.origin))
}

fn describe(role: Option<Role>) -> String {
    role.map_or("an unknown function".to_owned(), |role| format!("`{}`", role.name()))
}

fn describe_key(key: PublicKey, record: &Record) -> String {
    record.name_of(key).map_or_else(|| key.to_string(), |name| format!("`{name}` ({key})"))
}
