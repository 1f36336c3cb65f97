//! The key slots of the boot stage that checks a file.

use xousimg_model::text::quoted_list;

use crate::formats::signature::slots::{self, SlotSearch};
use crate::formats::signature::{KeySlot, PublicKey, Role, SignatureRecord};
use crate::{Image, Scheme};

/// A boot stage's key slots, which decide whether a later file boots.
pub(crate) struct CheckingStage {
    pub role: Role,
    /// "`loader.bin`", or "a stock loader".
    pub name: String,
    /// Whether the stage's file was given. If not, the device may have other slots.
    pub is_given: bool,
    pub slots: Vec<KeySlot>,
    pub post_quantum_slots: Vec<KeySlot>,
}

impl CheckingStage {
    /// The stage with this role among `files`, or else the one that Baochip ships.
    pub fn find(role: Role, files: &[&Image<'_>]) -> CheckingStage {
        let file = files.iter().find(|file| file.role() == role);
        if let Some(Image { origin, record: Some(record), .. }) = file
            && record.scheme == Scheme::Baochip
        {
            return CheckingStage::given(role, format!("`{origin}`"), record);
        }
        CheckingStage {
            role,
            name: format!("a stock {}", role.name()),
            is_given: false,
            slots: KeySlot::standard(),
            post_quantum_slots: KeySlot::standard_post_quantum(),
        }
    }

    pub fn given(role: Role, name: String, record: &SignatureRecord) -> CheckingStage {
        let post_quantum_slots = record.extension.post_quantum_slots();
        CheckingStage {
            role,
            name,
            is_given: true,
            slots: record.slots.clone(),
            post_quantum_slots,
        }
    }

    pub fn keys(&self) -> Vec<PublicKey> {
        self.slots.iter().map(|slot| slot.key).collect()
    }

    /// The slot that accepts `signer`, or why none does.
    pub(super) fn search(&self, signer: PublicKey) -> Result<SlotMatch, String> {
        match slots::search(&self.slots, signer) {
            SlotSearch::Found(index) => {
                let slot = self.slots[index];
                let slot_name = format!("slot {index} (`{}`) of {}", slot.tag_text(), self.name);
                Ok(SlotMatch { slot, index, slot_name })
            }
            SlotSearch::Stopped(index) => {
                Err(format!("slot {index} holds no valid key, so the device stops searching there"))
            }
            SlotSearch::Absent if self.keys().contains(&signer) => {
                Err("the slot with that key has a tag of zeros, so the device skips it".to_owned())
            }
            SlotSearch::Absent => {
                let used = self.slots.iter().filter(|slot| !slot.is_skipped());
                let tags: Vec<String> = used.map(KeySlot::tag_text).collect();
                Err(format!("the key slots hold {}", quoted_list(tags.iter().map(String::as_str))))
            }
        }
    }
}

/// The slot by which a device accepts a file.
pub(super) struct SlotMatch {
    pub slot: KeySlot,
    pub index: usize,
    /// "slot 3 (`dev`) of a stock loader".
    pub slot_name: String,
}
