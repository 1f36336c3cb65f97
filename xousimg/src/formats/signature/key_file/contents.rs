//! The contents of a key file.

pub(super) enum KeyContents {
    Private(Box<ed25519_dalek::SigningKey>),
    Public([u8; 32]),
    EncryptedPkcs8,
    /// The public key, which is not encrypted.
    EncryptedOpenSsh([u8; 32]),
    /// The public key of a FIDO2 token. Both of OpenSSH's files for a token hold only that key.
    Token([u8; 32]),
    Certificate,
    OtherAlgorithm(&'static str),
    Damaged,
    Unknown,
}

impl KeyContents {
    /// A private key stored with its public half, which shows up any damage.
    pub fn pair(seed: &[u8; 32], public: &[u8]) -> KeyContents {
        let key = ed25519_dalek::SigningKey::from_bytes(seed);
        if key.verifying_key().as_bytes() == public {
            KeyContents::Private(Box::new(key))
        } else {
            KeyContents::Damaged
        }
    }
}
