//! What a key file turns out to hold.

pub(super) enum Found {
    Private(Box<ed25519_dalek::SigningKey>),
    Public([u8; 32]),
    EncryptedPkcs8,
    /// Its public half is in the clear.
    EncryptedOpenSsh([u8; 32]),
    /// Either of OpenSSH's files for a key in a FIDO2 token. Both hold only the public half.
    Token([u8; 32]),
    Certificate,
    OtherAlgorithm(&'static str),
    Damaged,
    Unknown,
}

impl Found {
    /// A private key stored with its public half, which shows up any damage.
    pub fn pair(seed: &[u8; 32], public: &[u8]) -> Found {
        let key = ed25519_dalek::SigningKey::from_bytes(seed);
        if key.verifying_key().as_bytes() == public {
            Found::Private(Box::new(key))
        } else {
            Found::Damaged
        }
    }
}
