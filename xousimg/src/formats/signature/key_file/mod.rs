//! Opens Ed25519 keys in the forms that people keep them in. No message here quotes a key file.

mod contents;
mod der;
mod openssh;
mod text;

use ed25519_dalek::VerifyingKey;
use xousimg_model::text::decode;
use xousimg_model::units::from_hex;

use super::{PublicKey, SigningKey};
use crate::{Diagnostic, Diagnostics, Result};
use contents::KeyContents;

/// Published by the Xous project so that anyone can sign.
const DEVELOPER_KEY: &str = "MC4CAQAwBQYDK2VwBCIEIKindlyNoteThisIsADevKeyDontUseForProduction";

const GENERATE_KEY: &str = "make one with `openssl genpkey -algorithm ed25519 -out new.pem`";
const PUBLIC_FORMS: &str = "give a PEM, DER or OpenSSH key, 64 hex digits, or one of `bao1`, \
                            `bao2`, `beta` and `dev`";

impl SigningKey {
    /// Reads a private key: PKCS#8 as PEM, DER or bare base64, or OpenSSH's form. `origin` names
    /// it in messages.
    pub fn from_pem(origin: &str, bytes: &[u8]) -> Result<SigningKey> {
        match identify(bytes) {
            KeyContents::Private(key) => Ok(SigningKey::in_memory(*key)),
            other => Err(refusal(origin, "private", &other, GENERATE_KEY)),
        }
    }

    /// The public developer key. **A Baochip that boots a loader signed with it erases its device
    /// secrets for good.**
    pub fn developer() -> SigningKey {
        SigningKey::from_pem("dev", DEVELOPER_KEY.as_bytes()).expect("the key is well-formed")
    }
}

impl PublicKey {
    /// Reads a public or private key in PEM, DER or OpenSSH's form, 64 hex digits, or one of the
    /// names `bao1`, `bao2`, `beta` and `dev`. `origin` names it in messages.
    pub fn parse(origin: &str, bytes: &[u8]) -> Result<PublicKey> {
        let text = decode(bytes);
        if let Some(key) = PublicKey::standard(text.trim()) {
            return Ok(key);
        }
        match from_hex(text.trim()).map_or_else(|| identify(bytes), KeyContents::Public) {
            KeyContents::Private(key) => Ok(PublicKey(key.verifying_key().to_bytes())),
            KeyContents::Public(key)
            | KeyContents::EncryptedOpenSsh(key)
            | KeyContents::Token(key) => {
                VerifyingKey::from_bytes(&key)
                    .map_err(|_| refusal(origin, "public", &KeyContents::Damaged, PUBLIC_FORMS))?;
                Ok(PublicKey(key))
            }
            other => Err(refusal(origin, "public", &other, PUBLIC_FORMS)),
        }
    }
}

fn identify(bytes: &[u8]) -> KeyContents {
    if der::is_der(bytes) { der::read(bytes) } else { text::read(&decode(bytes)) }
}

/// `half` is `private` or `public`.
fn refusal(origin: &str, half: &str, contents: &KeyContents, usual_help: &str) -> Diagnostics {
    let (cause, help) = match contents {
        KeyContents::Private(_) | KeyContents::Public(_) => {
            ("it is a public key".to_owned(), "give the matching private key")
        }
        KeyContents::EncryptedPkcs8 => (
            "it is encrypted".to_owned(),
            "decrypt the key with `openssl pkey -in KEY -out plain.pem`, where KEY is its file, or \
             sign through `sign.command`",
        ),
        KeyContents::EncryptedOpenSsh(_) => (
            "it is an encrypted OpenSSH key".to_owned(),
            "decrypt a copy with `cp KEY plain.key && ssh-keygen -p -N '' -f plain.key`, where KEY \
             is the key's file",
        ),
        KeyContents::Token(_) => (
            "its private half is in a FIDO2 token".to_owned(),
            "sign through `sign.command`, and give this file as `sign.public-key`",
        ),
        KeyContents::Certificate if half == "public" => (
            "it is a certificate".to_owned(),
            "extract the key with `openssl x509 -in KEY -pubkey -noout -out key.pub`, where KEY is \
             the certificate's file",
        ),
        KeyContents::Certificate => {
            ("it is a certificate".to_owned(), "give the certificate's private key")
        }
        KeyContents::OtherAlgorithm(name) => {
            (format!("its algorithm is {name}, and the devices check only Ed25519"), GENERATE_KEY)
        }
        KeyContents::Damaged => ("it is damaged or cut short".to_owned(), usual_help),
        KeyContents::Unknown => {
            ("it is not a key in PEM, DER or OpenSSH format".to_owned(), usual_help)
        }
    };
    let message = format!("cannot read `{origin}` as an Ed25519 {half} key");
    Diagnostic::error("key", message).note(cause).help(help).into()
}

#[cfg(test)]
mod tests {
    use base64ct::{Base64, Encoding};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_key_survives_any_wrapping_and_is_never_shown() {
        for newline in ["\n", "\r\n", "\\n", " ", "\n    "] {
            let lines =
                ["note", "-----BEGIN PRIVATE KEY-----", DEVELOPER_KEY, "-----END PRIVATE KEY-----"];
            let pem = lines.join(newline);
            let key = SigningKey::from_pem("key.pem", pem.as_bytes()).unwrap();
            assert!(key.public().is_developer());
            assert_eq!(format!("{key:?}"), format!("SigningKey(for {})", key.public()));
            let damaged = pem.replace("MC4C", "MC5C");
            let error = SigningKey::from_pem("key.pem", damaged.as_bytes()).unwrap_err();
            assert!(!format!("{error:?}").contains("Kindly"));
        }
    }

    #[test]
    fn version_2_must_hold_its_own_public_key() {
        let public = SigningKey::developer().public();
        let version_1 = Base64::decode_vec(DEVELOPER_KEY).unwrap();
        // As RFC 8410 tags the public key, and as `ring` before 0.17 did.
        for tag in [&[0x81, 0x21, 0][..], &[0xa1, 0x23, 0x03, 0x21, 0]] {
            let mut der = [&version_1, tag, &public.0].concat();
            der[1] = der.len() as u8 - 2;
            der[4] = 1;
            assert_eq!(SigningKey::from_pem("key", &der).unwrap().public(), public);
            der[20] ^= 1;
            assert!(SigningKey::from_pem("key", &der).is_err());
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_seed_opens_as_der_and_no_part_of_it_does(seed: [u8; 32], len in 0..48usize) {
            let mut der = Base64::decode_vec(DEVELOPER_KEY).unwrap();
            der[16..].copy_from_slice(&seed);
            let public = ed25519_dalek::SigningKey::from_bytes(&seed).verifying_key();
            prop_assert_eq!(PublicKey::parse("key", &der).unwrap().0, public.to_bytes());
            prop_assert!(PublicKey::parse("key", &der[..len]).is_err());
        }
    }
}
