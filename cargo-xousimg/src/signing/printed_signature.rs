//! Reads what a signing command prints: a signature, or a FIDO2 token's assertion.

use std::ops::RangeInclusive;

use base64ct::{Base64, Encoding};
use xousimg::Ed25519Signature;
use xousimg_model::text::decode;
use xousimg_model::units::from_hex;

/// From the relying party's hash, the flags and a counter, to all that a Baochip has room for.
const TOKEN_DATA_LEN: RangeInclusive<usize> = 37..=60;
/// Starts a CBOR string of 24 to 255 bytes. Its length comes next.
const CBOR_BYTES: u8 = 0x58;

pub fn read(printed: &[u8]) -> Option<Ed25519Signature> {
    let text = decode(printed);
    // A signature is random bytes, and so is never text.
    if !text.is_ascii() {
        return split(printed);
    }
    let digits: String = text.split_whitespace().collect();
    of_fido2_assert(&text).or_else(|| split(&hex(&digits).or_else(|| base64(&digits))?))
}

/// The lines of `fido2-assert` are the client data hash, the relying party, the authenticator data
/// in CBOR, and the signature. More may follow.
fn of_fido2_assert(text: &str) -> Option<Ed25519Signature> {
    let [_, _, data, signature, ..] = text.lines().collect::<Vec<_>>()[..] else { return None };
    let (bytes, cbor) = (base64(signature)?.try_into().ok()?, base64(data)?);
    let [CBOR_BYTES, len, data @ ..] = &cbor[..] else { return None };
    (usize::from(*len) == data.len()).then(|| Ed25519Signature { bytes, token_data: data.to_vec() })
}

/// The signature is last, behind any authenticator data.
fn split(answer: &[u8]) -> Option<Ed25519Signature> {
    let (data, &bytes) = answer.split_last_chunk()?;
    let is_whole = data.is_empty() || TOKEN_DATA_LEN.contains(&data.len());
    is_whole.then(|| Ed25519Signature { bytes, token_data: data.to_vec() })
}

fn hex(digits: &str) -> Option<Vec<u8>> {
    let byte = |at: usize| from_hex(digits.get(at..at + 2)?).map(|[byte]| byte);
    (0..digits.len()).step_by(2).map(byte).collect()
}

fn base64(digits: &str) -> Option<Vec<u8>> {
    Base64::decode_vec(digits).ok()
}
