//! A signature record as found in a file, in either scheme.

use std::ops::Range;

use sha2::{Digest, Sha512};

use super::ed25519::{Ed25519Signature, Prehashed};
use super::{KeySlot, PublicKey, RecordExtension, Role, Version};
use crate::Scheme;

/// The variant of Ed25519 that a record's signature uses.
#[derive(Clone, Copy, Debug)]
pub(super) enum Ed25519Variant {
    /// Ed25519 over the signed bytes.
    Plain,
    /// Ed25519ph, or on a Baochip a token's assertion.
    Prehashed,
}

/// A signature record as found in a file. Ranges count from the record's first byte.
#[derive(Clone, Debug)]
pub(crate) struct SignatureRecord {
    pub scheme: Scheme,
    /// `None` for a function code that no device knows.
    pub role: Option<Role>,
    pub version: Version,
    pub min_version: Version,
    pub anti_rollback: Option<u32>,
    /// Precursor's signer, or all four of Baochip's slots, which are for the next stage.
    pub slots: Vec<KeySlot>,
    pub function_code: Option<u32>,
    pub extension: RecordExtension,
    /// How the record departs from the shape that a device reads. Completes "a signature record
    /// that".
    pub flaw: Option<&'static str>,
    pub payload: Range<usize>,
    pub signed: Range<usize>,
    pub signature: Ed25519Signature,
    pub(super) variant: Ed25519Variant,
    /// The hash of the signed bytes, if already known.
    pub(super) hash: Option<Sha512>,
}

/// The hash that was signed, and where in the file the hashed bytes are.
#[derive(Debug)]
pub(crate) struct SignedHash {
    pub(super) range: Range<usize>,
    pub(super) hash: Sha512,
}

impl SignatureRecord {
    /// Takes the hash that was made of `original`, if this record signs the same bytes of `file`.
    pub fn reuse_hash(&mut self, file: &[u8], signed: &SignedHash, original: &[u8]) {
        if file[self.signed.clone()] == original[signed.range.clone()] {
            self.hash = Some(signed.hash.clone());
        }
    }

    /// The key that made the signature: one of `extra`, the record's keys or the standard keys.
    pub fn signer(&self, file: &[u8], extra: &[PublicKey]) -> Option<PublicKey> {
        let signed = &file[self.signed.clone()];
        let hashed = std::cell::LazyCell::new(|| {
            let hash = self.hash.clone().unwrap_or_else(|| Sha512::new_with_prefix(signed));
            Prehashed::of_file(self.scheme, hash)
        });
        let mut candidates = extra.to_vec();
        for slot in self.slots.iter().chain(&KeySlot::standard()) {
            if !candidates.contains(&slot.key) {
                candidates.push(slot.key);
            }
        }
        candidates.into_iter().find(|&key| match self.variant {
            Ed25519Variant::Plain => self.signature.signs_plain(key, signed),
            Ed25519Variant::Prehashed => self.signature.signs(key, &hashed),
        })
    }

    /// Whether the record names its signer. Early Precursor records do not, and Baochip's never do.
    pub fn names_signer(&self) -> bool {
        self.scheme == Scheme::Precursor && !self.slots.is_empty()
    }

    /// The standard name of `key`, else its slot's tag. A tag that claims a standard name for
    /// another key is not repeated.
    pub fn name_of(&self, key: PublicKey) -> Option<String> {
        if let Some(name) = key.standard_name() {
            return Some(name.to_owned());
        }
        if self.scheme != Scheme::Baochip {
            return None;
        }
        self.slots.iter().find(|slot| slot.key == key)?.name_among(&KeySlot::standard())
    }
}
