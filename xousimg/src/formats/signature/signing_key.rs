//! What makes a signature: a private key in memory, or a function of the caller's.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use ed25519_dalek::{Signature, Signer as _, VerifyingKey};
use sha2::{Digest, Sha512};

use super::PublicKey;
use crate::{Diagnostic, Result};

/// What an external key is asked to sign.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SignRequest<'a> {
    /// The bytes that the signature covers.
    pub message: &'a [u8],
    /// `None` asks for plain Ed25519. Otherwise this is the SHA-512 digest of `message`, and asks
    /// for Ed25519ph with an empty context.
    pub digest: Option<[u8; 64]>,
}

type SignFunction = dyn Fn(SignRequest<'_>) -> Result<[u8; 64]> + Send + Sync + RefUnwindSafe;

#[derive(Clone)]
enum Holder {
    Memory(Box<ed25519_dalek::SigningKey>),
    External(Arc<SignFunction>),
}

/// A private key, or a way to use one that is kept elsewhere. `Debug` shows only its public half.
#[derive(Clone)]
pub struct SigningKey {
    public: PublicKey,
    holder: Holder,
}

impl SigningKey {
    /// A key that only `sign` can use, as in a hardware token. Signing fails if `sign` does, or if
    /// `public` does not accept the signature that it returns.
    pub fn external(
        public: PublicKey,
        sign: impl Fn(SignRequest<'_>) -> Result<[u8; 64]> + Send + Sync + RefUnwindSafe + 'static,
    ) -> SigningKey {
        SigningKey { public, holder: Holder::External(Arc::new(sign)) }
    }

    /// The key that checks this one's signatures.
    pub fn public(&self) -> PublicKey {
        self.public
    }

    pub(super) fn in_memory(key: ed25519_dalek::SigningKey) -> SigningKey {
        let public = PublicKey(key.verifying_key().to_bytes());
        SigningKey { public, holder: Holder::Memory(Box::new(key)) }
    }

    /// Plain Ed25519.
    pub(super) fn sign(&self, message: &[u8]) -> Result<[u8; 64]> {
        let signature = match &self.holder {
            Holder::Memory(key) => key.sign(message),
            Holder::External(sign) => sign(SignRequest { message, digest: None })?.into(),
        };
        self.checked(signature, "Ed25519", |key| key.verify_strict(message, &signature).is_ok())
    }

    /// Ed25519ph, over `parts` joined. Also returns their hash.
    pub(super) fn sign_prehashed(&self, parts: &[&[u8]]) -> Result<([u8; 64], Sha512)> {
        let mut hash = Sha512::new();
        for part in parts {
            hash.update(part);
        }
        let signature = match &self.holder {
            Holder::Memory(key) => key
                .sign_prehashed(hash.clone(), None)
                .expect("only a long context fails, and there is none"),
            Holder::External(sign) => {
                let digest = Some(hash.clone().finalize().into());
                sign(SignRequest { message: &parts.concat(), digest })?.into()
            }
        };
        let signature = self.checked(signature, "Ed25519ph", |key| {
            key.verify_prehashed_strict(hash.clone(), None, &signature).is_ok()
        })?;
        Ok((signature, hash))
    }

    /// A faulty signature does not boot and can give the key away, so none may leave here.
    fn checked(
        &self,
        signature: Signature,
        algorithm: &str,
        accepts: impl FnOnce(VerifyingKey) -> bool,
    ) -> Result<[u8; 64]> {
        if VerifyingKey::from_bytes(&self.public.0).is_ok_and(accepts) {
            return Ok(signature.to_bytes());
        }
        let message = "the signer returned a signature that does not match its public key";
        Err(Diagnostic::error("signer", message)
            .note(format!("this file needs {algorithm}, signed with the key {}", self.public))
            .help(format!(
                "check that the signer holds that key, and that it makes {algorithm} signatures"
            ))
            .about("sign")
            .into())
    }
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
            SigningKey::developer().sign(request.message)
        });
        has_auto_traits(&only_plain);
        assert_eq!(only_plain.sign(b"image"), held.sign(b"image"));
        let error = only_plain.sign_prehashed(&[b"image"]).unwrap_err();
        assert!(error.to_string().contains("needs Ed25519ph"));
        assert!(SigningKey::external(held.public(), |_| Ok([0; 64])).sign(b"image").is_err());
    }
}
