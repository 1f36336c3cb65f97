//! Ed25519 keys. No message here quotes a key file.

use std::fmt;

use ed25519_dalek::VerifyingKey;
use ed25519_dalek::pkcs8::{DecodePrivateKey, DecodePublicKey};
use xousimg_model::text::decode;
use xousimg_model::units::{from_hex, to_hex};

use super::SigningKey;
use crate::{Diagnostic, Diagnostics, Result};

/// Published by the Xous project so that anyone can sign.
const DEVELOPER_KEY: &str = "MC4CAQAwBQYDK2VwBCIEIKindlyNoteThisIsADevKeyDontUseForProduction";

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

impl SigningKey {
    /// Reads a PKCS#8 PEM file. `origin` names it in messages.
    pub fn from_pem(origin: &str, bytes: &[u8]) -> Result<SigningKey> {
        let cause = match Pem::find(&decode(bytes)) {
            Some(pem) if pem.label == "PRIVATE KEY" => match SigningKey::from_base64(&pem.body) {
                Some(key) => return Ok(key),
                None => "it is damaged, or is for another algorithm",
            },
            Some(pem) if pem.label == "PUBLIC KEY" => "it is a public key",
            Some(pem) if pem.label == "ENCRYPTED PRIVATE KEY" => {
                "it is encrypted; decrypt it with `openssl pkey`"
            }
            Some(pem) if pem.label == "OPENSSH PRIVATE KEY" => "it is in OpenSSH's format",
            Some(_) => "it is another kind of PEM file",
            None => "it has no PEM `BEGIN` and `END` lines",
        };
        Err(bad_key(
            origin,
            "an Ed25519 private key in PKCS#8 PEM",
            cause,
            "make one with `openssl genpkey -algorithm ed25519 -out key.pem`",
        ))
    }

    /// The public developer key. **A Baochip that boots an image signed with it erases its device
    /// secrets for good.**
    pub fn developer() -> SigningKey {
        SigningKey::from_base64(DEVELOPER_KEY).expect("the developer key is well-formed")
    }

    fn from_base64(body: &str) -> Option<SigningKey> {
        ed25519_dalek::SigningKey::from_pkcs8_pem(&Pem::canonical("PRIVATE KEY", body))
            .ok()
            .map(SigningKey::in_memory)
    }
}

/// A public key. `Display` gives its 64 hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKey(pub(super) [u8; 32]);

impl PublicKey {
    /// Reads a public or private PEM file, 64 hex digits, or one of the names `bao1`, `bao2`,
    /// `beta` and `dev`. `origin` names it in messages.
    pub fn parse(origin: &str, bytes: &[u8]) -> Result<PublicKey> {
        let text = decode(bytes);
        let key = match Pem::find(&text) {
            Some(pem) if pem.label == "PUBLIC KEY" => {
                VerifyingKey::from_public_key_pem(&Pem::canonical(pem.label, &pem.body)).ok()
            }
            Some(_) => return Ok(SigningKey::from_pem(origin, bytes)?.public()),
            None => {
                let standard = STANDARD_SLOTS.iter().find(|slot| slot.name == text.trim());
                let hex = standard.map_or(text.trim(), |slot| slot.hex);
                from_hex(hex).and_then(|bytes| VerifyingKey::from_bytes(&bytes).ok())
            }
        };
        let help = "give a PEM file, 64 hex digits, or one of `bao1`, `bao2`, `beta` and `dev`";
        key.map(|key| PublicKey(key.to_bytes()))
            .ok_or_else(|| bad_key(origin, "an Ed25519 public key", "it is in no known form", help))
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

fn bad_key(origin: &str, wanted: &str, cause: &str, help: &str) -> Diagnostics {
    Diagnostic::error("key", format!("`{origin}` is not {wanted}")).note(cause).help(help).into()
}

/// A PEM block, however editors and CI secret stores have wrapped it.
struct Pem<'a> {
    label: &'a str,
    body: String,
}

impl<'a> Pem<'a> {
    fn find(text: &'a str) -> Option<Pem<'a>> {
        let (_, rest) = text.split_once("-----BEGIN ")?;
        let (label, rest) = rest.split_once("-----")?;
        let (body, _) = rest.split_once("-----END ")?;
        let body = body.replace("\\n", "").replace("\\r", "");
        Some(Pem { label, body: body.chars().filter(char::is_ascii_graphic).collect() })
    }

    fn canonical(label: &str, body: &str) -> String {
        let lines: Vec<_> = body.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
        format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", lines.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_survives_any_wrapping_and_is_never_shown() {
        for newline in ["\n", "\r\n", "\\n", " ", "\n    "] {
            let pem = [
                "comment",
                "-----BEGIN PRIVATE KEY-----",
                DEVELOPER_KEY,
                "-----END PRIVATE KEY-----",
            ]
            .join(newline);
            let key = SigningKey::from_pem("key.pem", pem.as_bytes()).unwrap();
            assert!(key.public().is_developer());
            assert_eq!(format!("{key:?}"), format!("SigningKey(for {})", STANDARD_SLOTS[3].hex));
            let error = SigningKey::from_pem("key.pem", pem.replace("MC4C", "MC5C").as_bytes())
                .unwrap_err();
            assert!(!format!("{error:?}").contains("Kindly"));
        }
    }
}
