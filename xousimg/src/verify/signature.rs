//! Whether a file is signed as its board demands, and by whom.

use super::{Verdict, Verifier};
use crate::formats::signature::{self, PublicKey, Record, Role};
use crate::{Board, Diagnostic, Image, Scheme};

pub(super) fn check(
    verifier: &Verifier<'_>,
    image: &Image<'_>,
    board: Option<&Board>,
    verdict: &mut Verdict,
) {
    let (origin, role) = (&image.origin, image.role());
    let Some(record) = &image.record else {
        match (verifier.building, verifier.key, board) {
            (false, Some(key), _) => verdict.problems.push(
                Diagnostic::error(
                    "signature",
                    format!("`{origin}` is unsigned, but should be signed by {key}"),
                )
                .help("run `cargo xousimg sign`"),
            ),
            (false, None, Some(board)) if board.scheme.is_some() => {
                verdict.problems.push(signature::unsigned_warning(&format!("`{origin}`"), board))
            }
            _ => {}
        }
        return;
    };

    let mut refuse = |fault: String, help: &str| {
        verdict
            .problems
            .push(Diagnostic::error("signature", format!("`{origin}` {fault}")).help(help))
    };
    let sign_again = "sign it again with `cargo xousimg sign`";
    let needed = if role == Role::Swap {
        Some(Scheme::Baochip)
    } else {
        board.and_then(|board| board.scheme)
    };
    if let Some(needed) = needed.filter(|&needed| needed != record.scheme) {
        refuse(
            format!("has a {} signature, but needs a {} one", record.scheme.name(), needed.name()),
            sign_again,
        );
    }
    if record.role != Some(role) {
        refuse(
            format!("is signed as {}, but holds {}", describe(record.role), describe(Some(role))),
            sign_again,
        );
    }
    // The writer checked its signature as it made it, and has given its own warnings.
    if verifier.building {
        return;
    }
    let Some(signer) = record.signer(image.signed_part(), verifier.key) else {
        return refuse(
            "has a signature that does not match its contents".to_owned(),
            "it changed after it was signed; or, if it was signed with a key that it does not \
             list, give that with `--key`",
        );
    };
    if let Some(wanted) = verifier.key.filter(|&wanted| wanted != signer) {
        return refuse(
            format!("is signed by {}, not by {wanted}", describe_key(signer, record)),
            sign_again,
        );
    }
    verdict.passed.push(format!("`{origin}` is signed by {}", describe_key(signer, record)));
    if signer.is_developer() {
        verdict.problems.push(signature::developer_key_warning());
    }
    if record.scheme == Scheme::Baochip && record.slots.iter().all(|slot| slot.key != signer) {
        verdict.problems.push(signature::unlisted_key_warning(signer, &record.slots));
    }
}

fn describe(role: Option<Role>) -> String {
    role.map_or("an unknown function".to_owned(), |role| format!("`{}`", role.name()))
}

fn describe_key(key: PublicKey, record: &Record) -> String {
    record.name_of(key).map_or_else(|| key.to_string(), |name| format!("`{name}` ({key})"))
}
