//! Public keys, and the slots that list them.

use std::fmt;

use xousimg_model::text::named_key;
use xousimg_model::units::{from_hex, to_hex};

struct StandardKey {
    name: &'static str,
    hex: &'static str,
    post_quantum_hex: &'static str,
}

/// The keys in a Baochip's four slots, from `bao1x-api`.
const STANDARD_SLOTS: [StandardKey; 4] = [
    StandardKey {
        name: "bao1",
        hex: "a87a5f98daabfb512fc3c2e5749b3beb192388d20160a7dd5888fb9da409523a",
        post_quantum_hex: "d68693ed103dd04300234d2e5f3798f32a1b69b752f4155f031c24729a2b99d1",
    },
    StandardKey {
        name: "bao2",
        hex: "79135dc667aff4f7d352b90328788ebf92c786782138b377370b15194e312888",
        post_quantum_hex: "975896a4b18ac11b0384068d5c1a709d9ee26eb397bae65665be4c74ff5c4b24",
    },
    StandardKey {
        name: "beta",
        hex: "80979929edd04e40124b52cae9ae54b24bdff72a7b8a004c41065bd1402078a7",
        post_quantum_hex: "d76057c8614383f9f87a9f791abf47bd136dc9354431e29566a5f93f85a201fd",
    },
    StandardKey {
        name: "dev",
        hex: "1c9beae32aeac87507c18094387eff1c74614282affd8152d871352edf3f58bb",
        post_quantum_hex: "d7a68fcdc5c478f195d6523708f9c9a55ee4c90537492dce2f8bac8d61839928",
    },
];

/// A public key, for Ed25519 or for SLH-DSA. `Display` gives its 64 hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKey(pub(super) [u8; 32]);

impl PublicKey {
    /// The key called `bao1`, `bao2`, `beta` or `dev`.
    pub(super) fn standard(name: &str) -> Option<PublicKey> {
        let slot = STANDARD_SLOTS.iter().find(|slot| slot.name == name)?;
        from_hex(slot.hex).map(PublicKey)
    }

    /// The SLH-DSA key called `bao1`, `bao2`, `beta` or `dev`.
    pub(super) fn standard_post_quantum(name: &str) -> Option<PublicKey> {
        let slot = STANDARD_SLOTS.iter().find(|slot| slot.name == name)?;
        from_hex(slot.post_quantum_hex).map(PublicKey)
    }

    /// `bao1`, `bao2`, `beta` or `dev`, for a standard Ed25519 key.
    pub(crate) fn standard_name(self) -> Option<&'static str> {
        let slot = STANDARD_SLOTS.iter().find(|slot| from_hex(slot.hex) == Some(self.0))?;
        Some(slot.name)
    }

    #[doc(hidden)]
    pub fn to_bytes(self) -> [u8; 32] {
        self.0
    }

    #[doc(hidden)]
    pub fn is_developer(self) -> bool {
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
        let hex = key.to_string();
        let standard =
            STANDARD_SLOTS.iter().find(|it| [it.hex, it.post_quantum_hex].contains(&&*hex));
        let tag = tag.or(standard.map(|known| known.name)).unwrap_or(&hex);
        KeySlot {
            key,
            tag: std::array::from_fn(|index| *tag.as_bytes().get(index).unwrap_or(&b' ')),
        }
    }

    /// The Ed25519 slots of Baochip's own boot stages.
    pub(crate) fn standard() -> Vec<KeySlot> {
        KeySlot::standard_of(|known| known.hex)
    }

    /// The SLH-DSA slots of Baochip's own boot stages.
    pub(crate) fn standard_post_quantum() -> Vec<KeySlot> {
        KeySlot::standard_of(|known| known.post_quantum_hex)
    }

    fn standard_of(hex: fn(&StandardKey) -> &'static str) -> Vec<KeySlot> {
        let slot = |known: &StandardKey| {
            Some(KeySlot::new(PublicKey(from_hex(hex(known))?), Some(known.name)))
        };
        STANDARD_SLOTS.iter().filter_map(slot).collect()
    }

    /// The name of the key in an SLH-DSA slot.
    pub(crate) fn post_quantum_name(&self) -> Option<String> {
        self.name_among(&KeySlot::standard_post_quantum())
    }

    /// The name and the hex digits of the key in an SLH-DSA slot.
    pub(crate) fn describe_post_quantum(&self) -> String {
        named_key(&self.key.to_string(), self.post_quantum_name().as_deref())
    }

    /// The tag, unless it claims the name of a key in `standard` for another key.
    pub(super) fn name_among(&self, standard: &[KeySlot]) -> Option<String> {
        let claims_standard_name =
            standard.iter().any(|known| known.tag == self.tag && known != self);
        (!claims_standard_name).then(|| self.tag_text())
    }

    pub(crate) fn tag_text(&self) -> String {
        String::from_utf8_lossy(&self.tag).trim_end_matches([' ', '\0']).to_owned()
    }
}
