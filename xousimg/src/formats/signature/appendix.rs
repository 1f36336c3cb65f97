//! The bytes behind a Baochip file's signed bytes: an area for an SLH-DSA signature, and then
//! perhaps a manifest signature. With the manifest signature, the owner of a boot1's keys approves
//! that boot1's Ed25519 signature.

use sha2::{Digest, Sha256};

use super::ed25519::{Ed25519Signature, MAX_TOKEN_DATA_LEN, Prehashed};
use super::slh_dsa::SHA2_128_24;
use super::{KeySlot, PostQuantumKey, Role, SignatureRecord, SigningKey};
use crate::bytes::{is_padding, is_zero, push_words, u32_at};
use crate::{Result, Scheme};

pub(crate) const POST_QUANTUM_LEN: usize = 3856;
/// An Ed25519 signature, the room for a token's data, and the length of that data.
const MANIFEST_LEN: usize = 64 + MAX_TOKEN_DATA_LEN + 4;

/// With neither signature, this is an area that the record announces and nobody has filled.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Appendix<'a> {
    pub post_quantum: Option<&'a [u8]>,
    pub manifest: Option<&'a [u8]>,
}

impl Appendix<'_> {
    pub fn len(&self) -> usize {
        POST_QUANTUM_LEN + self.manifest.map_or(0, <[u8]>::len)
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let post_quantum = self.post_quantum.unwrap_or(&[0; POST_QUANTUM_LEN]);
        [post_quantum, self.manifest.unwrap_or_default()].concat()
    }
}

impl SignatureRecord {
    /// The appendix at the start of `behind`, the bytes after the signed ones.
    pub fn appendix<'a>(&self, behind: &'a [u8]) -> Option<Appendix<'a>> {
        let behind = Some(behind).filter(|_| self.scheme == Scheme::Baochip)?;
        let (area, rest) = behind.split_at_checked(POST_QUANTUM_LEN)?;
        // A signature ends in a hash, which never looks like padding.
        let is_signature = !is_padding(&area[POST_QUANTUM_LEN - 16..]);
        let is_manifest = |bytes: &&[u8]| !is_padding(bytes) && token_data_len(bytes).is_some();
        let manifest = rest.get(..MANIFEST_LEN).filter(is_manifest);
        let is_needed = manifest.is_some() || self.extension.announces_post_quantum();
        (is_signature || is_needed && is_padding(area))
            .then_some(Appendix { post_quantum: is_signature.then_some(area), manifest })
    }

    /// The slot whose SLH-DSA key made `signature`: one of `extra`, a standard one or one of the
    /// record's own, in that order.
    pub fn post_quantum_signer(
        &self,
        file: &[u8],
        signature: &[u8],
        extra: &[KeySlot],
    ) -> Option<KeySlot> {
        let digest = self.post_quantum_digest(file);
        let own = self.extension.post_quantum_slots();
        let candidates = [extra, &KeySlot::standard_post_quantum(), &own].concat();
        candidates
            .into_iter()
            .find(|slot| !slot.is_skipped() && SHA2_128_24.verify(&slot.key.0, &digest, signature))
    }

    pub fn sign_post_quantum(&self, file: &[u8], key: &PostQuantumKey) -> Result<Vec<u8>> {
        key.sign(self.role.unwrap_or(Role::Kernel), &self.post_quantum_digest(file))
    }

    pub fn post_quantum_digest(&self, file: &[u8]) -> [u8; 32] {
        Sha256::digest(&file[self.signed.clone()]).into()
    }

    /// The index of the first of the record's own slots whose key made `manifest`.
    pub fn manifest_signer(&self, manifest: &[u8]) -> Option<usize> {
        let (&bytes, rest) = manifest.split_first_chunk()?;
        let (token_data, unused) = rest[..MAX_TOKEN_DATA_LEN].split_at(token_data_len(manifest)?);
        let signature = Ed25519Signature { bytes, token_data: token_data.to_vec() };
        let hashed = Prehashed::of_signature(&self.signature);
        let made_it = |slot: &KeySlot| !slot.is_skipped() && signature.signs(slot.key, &hashed);
        self.slots.iter().position(made_it).filter(|_| is_zero(unused))
    }

    pub fn sign_manifest(&self, key: &SigningKey) -> Result<Vec<u8>> {
        let hashed = Prehashed::of_signature(&self.signature);
        let Ed25519Signature { bytes, token_data } =
            key.sign_prehashed(&self.signature.bytes, &hashed)?;
        let mut manifest = [&bytes[..], &token_data].concat();
        manifest.resize(MANIFEST_LEN - 4, 0);
        push_words(&mut manifest, &[token_data.len() as u32]);
        Ok(manifest)
    }
}

/// `None` if a manifest signature has no room for that much.
fn token_data_len(manifest: &[u8]) -> Option<usize> {
    let len = u32_at(manifest, MANIFEST_LEN - 4)? as usize;
    (len <= MAX_TOKEN_DATA_LEN).then_some(len)
}
