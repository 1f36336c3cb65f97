//! How a Baochip goes through the key slots of the stage before a file.

use ed25519_dalek::VerifyingKey;

use super::{KeySlot, PublicKey};

pub(crate) const DEVELOPER_SLOT: usize = 3;
const DEVELOPER_TAG: [u8; 4] = *b"dev ";

/// The result of a search of the slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SlotSearch {
    Found(usize),
    /// This slot holds no Ed25519 key, and the device gives up there.
    Stopped(usize),
    Absent,
}

pub(crate) fn search(slots: &[KeySlot], signer: PublicKey) -> SlotSearch {
    for (index, slot) in slots.iter().enumerate() {
        if slot.is_skipped() {
            continue;
        }
        if VerifyingKey::from_bytes(&slot.key.0).is_err() {
            return SlotSearch::Stopped(index);
        }
        if slot.key == signer {
            return SlotSearch::Found(index);
        }
    }
    SlotSearch::Absent
}

impl KeySlot {
    /// The post-quantum slots of an image that `signers` sign, if nobody states them: the stock
    /// ones if those will do. The developer's key stays in the slot that `lockdown` revokes.
    #[doc(hidden)]
    pub fn default_post_quantum(signers: &[PublicKey]) -> Vec<KeySlot> {
        let standard = KeySlot::standard_post_quantum();
        let mut slots: Vec<KeySlot> = Vec::new();
        for slot in signers.iter().map(|&key| KeySlot::new(key, None)) {
            if !slots.contains(&slot) {
                slots.push(slot);
            }
        }
        if slots.iter().all(|slot| standard.contains(slot)) {
            return standard;
        }
        if let Some(index) = slots.iter().position(KeySlot::has_developer_tag) {
            let developer = slots.remove(index);
            slots.resize(DEVELOPER_SLOT, KeySlot { key: PublicKey([0; 32]), tag: [0; 4] });
            slots.push(developer);
        }
        slots
    }

    pub(crate) fn is_skipped(&self) -> bool {
        self.tag == [0; 4]
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.key.0 == [0; 32]
    }

    /// Whether a match here, at `index`, counts as a developer's signature, whatever the key.
    pub(crate) fn means_developer(&self, index: usize) -> bool {
        index == DEVELOPER_SLOT || self.has_developer_tag()
    }

    pub(crate) fn has_developer_tag(&self) -> bool {
        self.tag == DEVELOPER_TAG
    }

    /// Whether the slot is in use with a key of small order, such as zeros. The device does not
    /// verify strictly, so anyone can sign for such a key.
    pub(crate) fn is_forgeable(&self) -> bool {
        !self.is_skipped() && VerifyingKey::from_bytes(&self.key.0).is_ok_and(|key| key.is_weak())
    }
}
