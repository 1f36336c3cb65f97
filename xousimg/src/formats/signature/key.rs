//! Public keys, and the slots that list them.

use std::fmt;

use xousimg_model::units::{from_hex, to_hex};

struct StandardKey {
    name: &'static str,
    hex: &'static str,
}

/// The keys in a Baochip's four slots, from `bao1x-api`.
const STANDARD_SLOTS: [StandardKey; 4] = [
    StandardKey {
        name: "bao1",
        hex: "a87a5f98daabfb512fc3c2e5749b3beb192388d20160a7dd5888fb9da409523a",
    },
    StandardKey {
        name: "bao2",
        hex: "79135dc667aff4f7d352b90328788ebf92c786782138b377370b15194e312888",
    },
    StandardKey {
        name: "beta",
        hex: "80979929edd04e40124b52cae9ae54b24bdff72a7b8a004c41065bd1402078a7",
    },
    StandardKey {
        name: "dev",
        hex: "1c9beae32aeac87507c18094387eff1c74614282affd8152d871352edf3f58bb",
    },
];

/// A public key. `Display` gives its 64 hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKey(pub(super) [u8; 32]);

impl PublicKey {
    /// The key called `bao1`, `bao2`, `beta` or `dev`.
    pub(super) fn standard(name: &str) -> Option<PublicKey> {
        let slot = STANDARD_SLOTS.iter().find(|slot| slot.name == name)?;
        from_hex(slot.hex).map(PublicKey)
    }

    /// `bao1`, `bao2`, `beta` or `dev`, if it is one of those.
    pub(crate) fn standard_name(self) -> Option<&'static str> {
        let slot = STANDARD_SLOTS.iter().find(|slot| from_hex(slot.hex) == Some(self.0))?;
        Some(slot.name)
    }

    pub(crate) fn is_developer(self) -> bool {
        self.standard_name() == Some("dev")
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&to_hex(&self.0))
    }
}

/// One of the four keys that a Baochip record lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeySlot {
    pub(crate) key: PublicKey,
    pub(crate) tag: [u8; 4],
}

impl KeySlot {
    /// A slot named by the first four bytes of `tag`; without one, by the key's standard name or
    /// its first hex digits.
    pub fn new(key: PublicKey, tag: Option<&str>) -> KeySlot {
        let tag = tag.or(key.standard_name()).map_or_else(|| key.to_string(), str::to_owned);
        KeySlot {
            key,
            tag: std::array::from_fn(|index| *tag.as_bytes().get(index).unwrap_or(&b' ')),
        }
    }

    pub(crate) fn standard() -> Vec<KeySlot> {
        STANDARD_SLOTS
            .iter()
            .filter_map(|slot| Some(KeySlot::new(PublicKey(from_hex(slot.hex)?), None)))
            .collect()
    }

    pub(crate) fn tag_text(&self) -> String {
        String::from_utf8_lossy(&self.tag).trim_end_matches([' ', '\0']).to_owned()
    }
}
