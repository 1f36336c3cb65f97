//! A signing key: a private key in memory, or a function of the caller's.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use ed25519_dalek::Signer as _;
use sha2::Digest;

use super::PublicKey;
use super::ed25519::{Ed25519Signature, MAX_TOKEN_DATA_LEN, Prehashed};
use crate::{Diagnostic, Diagnostics, Result};

/// A request to an external key.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SignRequest<'a> {
    /// The bytes that the signature covers.
    pub message: &'a [u8],
    /// `None` asks for plain Ed25519. Otherwise this is the SHA-512 digest of `message`, and asks
    /// for Ed25519ph with an empty context.
    pub digest: Option<[u8; 64]>,
    /// The hash for a FIDO2 token to sign, if the file can take a token's assertion instead.
    #[doc(hidden)]
    pub client_data_hash: Option<[u8; 32]>,
}

type SignFunction =
    dyn Fn(SignRequest<'_>) -> Result<Ed25519Signature> + Send + Sync + RefUnwindSafe;

#[derive(Clone)]
enum KeyBackend {
    Memory(Box<ed25519_dalek::SigningKey>),
    External(Arc<SignFunction>),
}

/// A private key, or a way to use one that is kept elsewhere. `Debug` shows only its public half.
#[derive(Clone)]
pub struct SigningKey {
    public: PublicKey,
    backend: KeyBackend,
}

impl SigningKey {
    /// A key that only `sign` can use, as in an HSM. Signing fails if `sign` does, or if
    /// `public` does not accept the signature that it returns.
    pub fn external(
        public: PublicKey,
        sign: impl Fn(SignRequest<'_>) -> Result<[u8; 64]> + Send + Sync + RefUnwindSafe + 'static,
    ) -> SigningKey {
        SigningKey::external_or_token(public, move |request| sign(request).map(Into::into))
    }

    /// Like [`SigningKey::external`], but `sign` may also return a token's assertion.
    #[doc(hidden)]
    pub fn external_or_token(
        public: PublicKey,
        sign: impl Fn(SignRequest<'_>) -> Result<Ed25519Signature>
        + Send
        + Sync
        + RefUnwindSafe
        + 'static,
    ) -> SigningKey {
        SigningKey { public, backend: KeyBackend::External(Arc::new(sign)) }
    }

    /// The public half.
    pub fn public(&self) -> PublicKey {
        self.public
    }

    pub(super) fn in_memory(key: ed25519_dalek::SigningKey) -> SigningKey {
        let public = PublicKey(key.verifying_key().to_bytes());
        SigningKey { public, backend: KeyBackend::Memory(Box::new(key)) }
    }

    /// Plain Ed25519.
    pub(super) fn sign(&self, message: &[u8]) -> Result<Ed25519Signature> {
        let signature = match &self.backend {
            KeyBackend::Memory(key) => key.sign(message).to_bytes().into(),
            KeyBackend::External(sign) => {
                ask(&**sign, SignRequest { message, digest: None, client_data_hash: None })?
            }
        };
        if signature.signs_plain(self.public, message) {
            return Ok(signature);
        }
        Err(self.mismatch("Ed25519", &signature))
    }

    /// Ed25519ph, or a token's assertion. `hashed` is the hash of `message`.
    pub(super) fn sign_prehashed(
        &self,
        message: &[u8],
        hashed: &Prehashed,
    ) -> Result<Ed25519Signature> {
        let signature = match &self.backend {
            KeyBackend::Memory(key) => key
                .sign_prehashed(hashed.hash.clone(), None)
                .expect("only a long context fails, and there is none")
                .to_bytes()
                .into(),
            KeyBackend::External(sign) => {
                let request = SignRequest {
                    message,
                    digest: Some(hashed.hash.clone().finalize().into()),
                    client_data_hash: hashed.client_data_hash,
                };
                ask(&**sign, request)?
            }
        };
        if signature.signs(self.public, hashed) {
            return Ok(signature);
        }
        Err(self.mismatch("Ed25519ph", &signature))
    }

    /// A faulty signature does not boot and can leak the key, so it is never returned.
    fn mismatch(&self, algorithm: &str, signature: &Ed25519Signature) -> Diagnostics {
        let message = "the signer returned a signature that does not match its public key";
        let error = Diagnostic::error("signer", message).about("sign");
        if signature.is_by_token() {
            let help = "check that the token's credential has that key, and that the token is \
                        given the client data hash unchanged";
            let note = format!("it is a token's assertion, and needs the key {}", self.public);
            return error.note(note).help(help).into();
        }
        error
            .note(format!("this file needs {algorithm}, signed with the key {}", self.public))
            .help(format!(
                "check that the signer holds that key, and that it makes {algorithm} signatures"
            ))
            .into()
    }
}

/// Fails if the answer is an assertion that the file cannot store.
fn ask(sign: &SignFunction, request: SignRequest<'_>) -> Result<Ed25519Signature> {
    let signature = sign(request)?;
    let len = signature.token_data.len();
    let (message, help) = if signature.is_by_token() && request.client_data_hash.is_none() {
        let message = "the signer returned a token's assertion, which only a Baochip can check";
        (message.to_owned(), "sign a Precursor's files with a key's file, or in an HSM")
    } else if len > MAX_TOKEN_DATA_LEN {
        let message = format!(
            "the token returned {len} bytes of authenticator data, and a Baochip has room for \
             {MAX_TOKEN_DATA_LEN}"
        );
        (message, "ask the token for no extension, such as `hmac-secret`")
    } else {
        return Ok(signature);
    };
    Err(Diagnostic::error("signer", message).help(help).about("sign").into())
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SigningKey(for {})", self.public)
    }
}

#[cfg(test)]
mod tests {
    use std::panic::UnwindSafe;

    use super::*;

    #[test]
    fn an_external_signature_is_checked() {
        fn has_auto_traits(_: &(impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe)) {}
        let held = SigningKey::developer();
        let only_plain = SigningKey::external(held.public(), |request| {
            SigningKey::developer().sign(request.message).map(|signature| signature.bytes)
        });
        has_auto_traits(&only_plain);
        assert_eq!(only_plain.sign(b"image"), held.sign(b"image"));
        let hashed =
            Prehashed::of_file(crate::Scheme::Baochip, sha2::Sha512::new_with_prefix(b"image"));
        let error = only_plain.sign_prehashed(b"image", &hashed).unwrap_err();
        assert!(error.to_string().contains("needs Ed25519ph"));
        assert!(SigningKey::external(held.public(), |_| Ok([0; 64])).sign(b"image").is_err());
    }
}
