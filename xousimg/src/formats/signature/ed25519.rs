//! The two forms of Ed25519 signature that a Baochip checks: Ed25519ph, and a FIDO2 token's.

use ed25519_dalek::VerifyingKey;
use sha2::{Digest, Sha256, Sha512};

use super::PublicKey;
use crate::Scheme;
use crate::bytes::push_words;

/// The room that a Baochip has for a token's authenticator data.
pub(super) const MAX_TOKEN_DATA_LEN: usize = 60;

/// A signature, as a signer returns it and a file stores it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ed25519Signature {
    /// The signature itself.
    pub bytes: [u8; 64],
    /// The authenticator data of a token's assertion. Empty if no token made the signature.
    pub token_data: Vec<u8>,
}

impl From<[u8; 64]> for Ed25519Signature {
    fn from(bytes: [u8; 64]) -> Ed25519Signature {
        Ed25519Signature { bytes, token_data: Vec::new() }
    }
}

/// A message, hashed for either form.
pub(super) struct Prehashed {
    pub hash: Sha512,
    /// The hash that a token signs behind its authenticator data. `None` if the device accepts no
    /// token's signature.
    pub client_data_hash: Option<[u8; 32]>,
}

impl Prehashed {
    /// `hash` is that of the signed bytes.
    pub fn of_file(scheme: Scheme, hash: Sha512) -> Prehashed {
        let for_token = Sha256::digest(hash.clone().finalize()).into();
        Prehashed { hash, client_data_hash: (scheme == Scheme::Baochip).then_some(for_token) }
    }

    /// The message of a manifest signature. A token takes its SHA-256 directly, with no SHA-512.
    pub fn of_signature(signature: &Ed25519Signature) -> Prehashed {
        let client_data_hash = Some(Sha256::digest(signature.bytes).into());
        Prehashed { hash: Sha512::new_with_prefix(signature.bytes), client_data_hash }
    }
}

impl Ed25519Signature {
    pub(crate) fn is_by_token(&self) -> bool {
        !self.token_data.is_empty()
    }

    /// Writes the signature at the start of `fields`, and then any token's data behind its length.
    pub(super) fn write_in_record(&self, fields: &mut [u8]) {
        let mut bytes = self.bytes.to_vec();
        if self.is_by_token() {
            push_words(&mut bytes, &[self.token_data.len() as u32]);
            bytes.extend(&self.token_data);
        }
        fields[..bytes.len()].copy_from_slice(&bytes);
    }

    pub(super) fn signs_plain(&self, key: PublicKey, message: &[u8]) -> bool {
        VerifyingKey::from_bytes(&key.0)
            .is_ok_and(|key| key.verify_strict(message, &self.bytes.into()).is_ok())
    }

    pub(super) fn signs(&self, key: PublicKey, message: &Prehashed) -> bool {
        if self.is_by_token() {
            let signs =
                |hash: [u8; 32]| self.signs_plain(key, &[&self.token_data, &hash[..]].concat());
            return message.client_data_hash.is_some_and(signs);
        }
        VerifyingKey::from_bytes(&key.0).is_ok_and(|key| {
            key.verify_prehashed_strict(message.hash.clone(), None, &self.bytes.into()).is_ok()
        })
    }
}
