//! Keys as text, however editors and the secret stores of CI services have wrapped them.

use base64ct::{Base64, Encoding};
use xousimg_model::text::decode;

use super::contents::KeyContents;
use super::{der, openssh};

const BEGIN: &str = "-----BEGIN ";

pub(super) fn read(text: &str) -> KeyContents {
    if text.contains(BEGIN) {
        return read_pem(text);
    }
    // `ssh-ed25519 AAAA... comment`, perhaps behind the options of `authorized_keys`.
    for word in text.split_whitespace() {
        if let Some(contents) = from_base64(word).and_then(|blob| openssh::read_public(&blob)) {
            return contents;
        }
    }
    // A PEM file's body alone, or a whole file passed through `base64`.
    match from_base64(text) {
        Some(bytes) if decode(&bytes).contains(BEGIN) => read_pem(&decode(&bytes)),
        Some(bytes) => read_binary(&bytes).unwrap_or(KeyContents::Unknown),
        None => KeyContents::Unknown,
    }
}

/// The first private key, else the first public one. Certificates or parameters may come before.
fn read_pem(text: &str) -> KeyContents {
    let blocks: Vec<(&str, &str)> =
        text.split(BEGIN).skip(1).filter_map(|block| block.split_once("-----")).collect();
    let labelled = |ending: &str| blocks.iter().find(|(label, _)| label.ends_with(ending));
    let Some(&(label, rest)) = labelled("PRIVATE KEY").or(labelled("PUBLIC KEY")) else {
        return if labelled("CERTIFICATE").is_some() {
            KeyContents::Certificate
        } else {
            KeyContents::Unknown
        };
    };
    match label.split(' ').next() {
        Some("RSA") => KeyContents::OtherAlgorithm("RSA"),
        Some("DSA") => KeyContents::OtherAlgorithm("DSA"),
        Some("EC") => KeyContents::OtherAlgorithm("ECDSA"),
        Some("ENCRYPTED") => KeyContents::EncryptedPkcs8,
        _ => {
            let bytes = rest.split_once("-----END ").and_then(|(body, _)| from_base64(body));
            bytes.and_then(|bytes| read_binary(&bytes)).unwrap_or(KeyContents::Damaged)
        }
    }
}

fn read_binary(bytes: &[u8]) -> Option<KeyContents> {
    if bytes.starts_with(openssh::PRIVATE_MAGIC) {
        return Some(openssh::read_private(bytes).unwrap_or(KeyContents::Damaged));
    }
    der::is_der(bytes).then(|| der::read(bytes))
}

fn from_base64(text: &str) -> Option<Vec<u8>> {
    let mut digits = text.replace("\\n", "").replace("\\r", "");
    digits.retain(|c| c.is_ascii_graphic());
    Base64::decode_vec(&digits).ok()
}
