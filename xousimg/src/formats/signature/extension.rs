//! The fields that `bao1x-api` 0.1.4 adds to the end of a Baochip record.

use super::{KeySlot, PublicKey};
use crate::bytes::{array, is_zero, u32_at};

pub(super) const SLOTS: usize = 4;
pub(super) const SLOT_LEN: usize = 36;
/// From offset 332 to the end of the record.
const LEN: usize = 436;
/// The value with which xous-core announces a post-quantum signature. Any value but 0 does so.
const POST_QUANTUM_FLAG: u32 = 0xa0a0_5555;

/// Offsets in the extension.
mod at {
    pub const TOOLCHAIN: usize = 0;
    pub const CORRECTED_VERSION: usize = 20;
    pub const POST_QUANTUM: usize = 24;
    pub const SLOTS: usize = 28;
}

/// The end of a record, kept as bytes so that signing again loses nothing. Older tools write zeros.
#[derive(Clone, Debug)]
pub(crate) struct RecordExtension(pub(super) [u8; LEN]);

impl Default for RecordExtension {
    fn default() -> RecordExtension {
        RecordExtension([0; LEN])
    }
}

impl RecordExtension {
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

    /// Leaves an existing announcement unchanged, so that the record's signatures still hold.
    pub(super) fn announce_post_quantum(&mut self) {
        if self.announces_post_quantum() {
            return;
        }
        let version = self.corrected_version().unwrap_or(RecordExtension::KNOWN_VERSION);
        self.0[at::CORRECTED_VERSION..at::POST_QUANTUM].copy_from_slice(&version.to_le_bytes());
        self.0[at::POST_QUANTUM..at::SLOTS].copy_from_slice(&POST_QUANTUM_FLAG.to_le_bytes());
    }

    pub fn clear_post_quantum(&mut self) {
        self.0[at::POST_QUANTUM..at::SLOTS].fill(0);
    }

    /// The SLH-DSA keys for the next stage.
    pub fn post_quantum_slots(&self) -> Vec<KeySlot> {
        read_slots(&self.0[at::SLOTS..]).unwrap_or_default()
    }

    pub(super) fn set_post_quantum_slots(&mut self, slots: &[KeySlot]) {
        self.0[at::SLOTS..][..SLOTS * SLOT_LEN].copy_from_slice(&write_slots(slots));
    }
}

/// All four slots, with zeros in those that `slots` does not reach.
pub(super) fn write_slots(slots: &[KeySlot]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for slot in slots {
        bytes.extend(slot.key.0);
        bytes.extend(slot.tag);
    }
    bytes.resize(SLOTS * SLOT_LEN, 0);
    bytes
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
