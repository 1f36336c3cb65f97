//! Keys in DER: PKCS#8 for private ones, SubjectPublicKeyInfo for public ones.

use ed25519_dalek::pkcs8::{DecodePrivateKey, DecodePublicKey};
use ed25519_dalek::{SigningKey, VerifyingKey};

use super::contents::KeyContents;

const SEQUENCE: u8 = 0x30;
const INTEGER: u8 = 0x02;
const OCTET_STRING: u8 = 0x04;
const OBJECT_IDENTIFIER: u8 = 0x06;
/// A key names its algorithm, or its encryption, within this many bytes.
const HEAD_LEN: usize = 24;

/// The bytes that `ring` before 0.17 wrote before the seed, and before the public key. The public
/// key's tag is not RFC 8410's, so the `pkcs8` crate refuses such a file.
const RING_START: &[u8] = b"\x30\x53\x02\x01\x01\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
const RING_PUBLIC_TAG: &[u8] = b"\xa1\x23\x03\x21\x00";

/// The starts of the object identifiers of PKCS#5 and PKCS#12 encryption.
const ENCRYPTIONS: [&[u8]; 2] =
    [b"\x2a\x86\x48\x86\xf7\x0d\x01\x05", b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c"];
const OTHER_ALGORITHMS: [(&str, &[u8]); 6] = [
    ("RSA", b"\x2a\x86\x48\x86\xf7\x0d\x01\x01"),
    ("ECDSA", b"\x2a\x86\x48\xce\x3d\x02\x01"),
    ("DSA", b"\x2a\x86\x48\xce\x38\x04\x01"),
    ("X25519", b"\x06\x03\x2b\x65\x6e"),
    ("X448", b"\x06\x03\x2b\x65\x6f"),
    ("Ed448", b"\x06\x03\x2b\x65\x71"),
];

/// The `SEQUENCE` tag is `0` in ASCII, but the other two tags are control characters.
pub(super) fn is_der(bytes: &[u8]) -> bool {
    let mut head = bytes.iter().take(HEAD_LEN);
    bytes.first() == Some(&SEQUENCE) && head.any(|&tag| matches!(tag, INTEGER | OBJECT_IDENTIFIER))
}

pub(super) fn read(der: &[u8]) -> KeyContents {
    if let Ok(key) = SigningKey::from_pkcs8_der(der) {
        return KeyContents::Private(Box::new(key));
    }
    if let Ok(key) = VerifyingKey::from_public_key_der(der) {
        return KeyContents::Public(key.to_bytes());
    }
    if let Some((seed, rest)) = der.strip_prefix(RING_START).and_then(<[u8]>::split_first_chunk)
        && let Some(public) = rest.strip_prefix(RING_PUBLIC_TAG)
    {
        return KeyContents::pair(seed, public);
    }
    name_other_contents(&der[..der.len().min(HEAD_LEN)])
}

fn name_other_contents(head: &[u8]) -> KeyContents {
    let mentions = |name: &[u8]| memchr::memmem::find(head, name).is_some();
    if ENCRYPTIONS.into_iter().any(mentions) {
        return KeyContents::EncryptedPkcs8;
    }
    for (name, identifier) in OTHER_ALGORITHMS {
        if mentions(identifier) {
            return KeyContents::OtherAlgorithm(name);
        }
    }
    // OpenSSL also writes older forms that name no algorithm.
    let more_length_bytes = head.get(1).map_or(0, |first| first.saturating_sub(0x80));
    match head.get(2 + usize::from(more_length_bytes)..) {
        Some([INTEGER, 1, 0, INTEGER, ..]) => KeyContents::OtherAlgorithm("RSA or DSA"),
        Some([INTEGER, 1, 1, OCTET_STRING, ..]) => KeyContents::OtherAlgorithm("ECDSA"),
        _ if mentions(b"\xa0\x03\x02\x01\x02") => KeyContents::Certificate,
        _ => KeyContents::Damaged,
    }
}
