//! What `bao1x-api` 0.1.4 adds to a Baochip file: more fields in the record, and more signatures
//! behind the signed bytes.

use super::{KeySlot, PublicKey};
use crate::bytes::{array, is_padding, is_zero, u32_at};

pub(super) const SLOTS: usize = 4;
pub(super) const SLOT_LEN: usize = 36;
/// From offset 332 to the end of the record.
const LEN: usize = 436;
const POST_QUANTUM_LEN: usize = 3856;
/// An Ed25519 signature, 60 bytes for a token's data, and the length of that data.
const MANIFEST_LEN: usize = 128;
const MAX_TOKEN_LEN: u32 = 60;

/// Offsets in the extension.
mod at {
    pub const TOOLCHAIN: usize = 0;
    pub const CORRECTED_VERSION: usize = 20;
    pub const POST_QUANTUM: usize = 24;
    pub const SLOTS: usize = 28;
}

/// The end of a record, kept as bytes so that signing again loses nothing. Older tools write zeros.
#[derive(Clone, Debug)]
pub(crate) struct Extension(pub(super) [u8; LEN]);

impl Default for Extension {
    fn default() -> Extension {
        Extension([0; LEN])
    }
}

impl Extension {
    /// The only corrected version that devices know: major 1, minor 0, revision 0.
    pub const KNOWN_VERSION: u32 = 0x0100_0000;

    pub fn is_empty(&self) -> bool {
        is_zero(&self.0)
    }

    /// The commit of the toolchain that made a release.
    pub fn toolchain(&self) -> Option<[u8; 20]> {
        array(&self.0, at::TOOLCHAIN).filter(|hash| !is_zero(hash))
    }

    pub fn corrected_version(&self) -> Option<u32> {
        u32_at(&self.0, at::CORRECTED_VERSION).filter(|&version| version != 0)
    }

    pub fn announces_post_quantum(&self) -> bool {
        u32_at(&self.0, at::POST_QUANTUM) != Some(0)
    }

    pub fn clear_post_quantum(&mut self) {
        self.0[at::POST_QUANTUM..at::SLOTS].fill(0);
    }

    /// The SLH-DSA keys for the next stage.
    pub fn post_quantum_slots(&self) -> Vec<KeySlot> {
        read_slots(&self.0[at::SLOTS..]).unwrap_or_default()
    }
}

/// All four slots, used or not, since a device goes by position.
pub(super) fn read_slots(bytes: &[u8]) -> Option<Vec<KeySlot>> {
    let mut slots = Vec::new();
    for start in (0..SLOTS).map(|index| index * SLOT_LEN) {
        let key = PublicKey(array(bytes, start)?);
        slots.push(KeySlot { key, tag: array(bytes, start + 32)? });
    }
    Some(slots)
}

/// An SLH-DSA signature, and perhaps a manifest signature after it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Appendix<'a> {
    pub bytes: &'a [u8],
}

impl<'a> Appendix<'a> {
    /// Looks at the start of `behind`, the bytes after the signed ones.
    pub(super) fn at_start_of(behind: &'a [u8]) -> Option<Appendix<'a>> {
        let signature = behind.get(..POST_QUANTUM_LEN)?;
        // A signature ends in a hash, which never looks like padding.
        if is_padding(&signature[POST_QUANTUM_LEN - 16..]) {
            return None;
        }
        let manifest = behind[POST_QUANTUM_LEN..].get(..MANIFEST_LEN).unwrap_or_default();
        let token_len = u32_at(manifest, MANIFEST_LEN - 4);
        if is_padding(manifest) || token_len.is_some_and(|len| len > MAX_TOKEN_LEN) {
            return Some(Appendix { bytes: signature });
        }
        Some(Appendix { bytes: &behind[..POST_QUANTUM_LEN + MANIFEST_LEN] })
    }

    pub(super) fn post_quantum(&self) -> &'a [u8] {
        &self.bytes[..POST_QUANTUM_LEN]
    }

    pub fn has_manifest_signature(&self) -> bool {
        self.bytes.len() > POST_QUANTUM_LEN
    }
}
