//! An SLH-DSA private key, and the forms that it is kept in. No message here quotes a key file.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use base64ct::{Base64, Encoding};
use xousimg_model::text::decode;
use xousimg_model::units::from_hex;
use zeroize::Zeroizing;

use super::slh_dsa::{PrivateKey, Progress, SHA2_128_24, Seeds, TreeTop};
use super::{PublicKey, Role};
use crate::{Diagnostic, Diagnostics, Result};

const PRIVATE_LEN: usize = 64;
const PUBLIC_LEN: usize = 32;
const PRIVATE_FORMS: &str = "give a file from `cargo xousimg keygen --pq FILE`: its 64 \
                             bytes, or those bytes in base64 or hex";
const PUBLIC_FORMS: &str = "give the 64 hex digits that `keygen --pq` printed, the \
                            key's file, or one of `bao1`, `bao2`, `beta` and `dev`";

type SignFunction =
    dyn Fn(&PostQuantumKey, Role, &[u8; 32]) -> Result<Vec<u8>> + Send + Sync + RefUnwindSafe;

/// A private key for Baochip's post-quantum signatures, SLH-DSA-SHA2-128-24. `Debug` shows only
/// its public half.
///
/// A signature takes some seconds on every core, and a key's first takes five times as long.
#[derive(Clone)]
pub struct PostQuantumKey {
    origin: String,
    private: PrivateKey,
    top: Arc<OnceLock<TreeTop>>,
    sign_function: Arc<SignFunction>,
}

impl PostQuantumKey {
    /// Reads the 64 bytes of FIPS 205's private key: raw, as xous-core keeps them, or in base64 or
    /// hex. `origin` names the key in messages.
    pub fn parse(origin: &str, bytes: &[u8]) -> Result<PostQuantumKey> {
        let refuse = |cause: &str| refusal(origin, "private", cause, PRIVATE_FORMS);
        let bytes = key_bytes(bytes).map_err(refuse)?;
        match bytes[..].try_into() {
            Ok(bytes) => Ok(PostQuantumKey::new(origin, PrivateKey::new(bytes))),
            Err(_) if bytes.len() == PUBLIC_LEN => Err(refuse("it is a public key")),
            Err(_) => Err(refuse(&format!("it has {} bytes, not {PRIVATE_LEN}", bytes.len()))),
        }
    }

    /// The public half.
    pub fn public(&self) -> PublicKey {
        PublicKey(self.private.public())
    }

    fn new(origin: &str, private: PrivateKey) -> PostQuantumKey {
        PostQuantumKey {
            origin: origin.to_owned(),
            private,
            top: Arc::default(),
            sign_function: Arc::new(|key, _, digest| key.compute_signature(digest, &mut |_| ())),
        }
    }

    /// The signature of a file with `role`, whose signed bytes have the SHA-256 `digest`.
    pub(super) fn sign(&self, role: Role, digest: &[u8; 32]) -> Result<Vec<u8>> {
        (self.sign_function)(self, role, digest)
    }

    fn damaged(&self) -> Diagnostics {
        let cause = "it is damaged, or is no such key: its two halves do not belong together";
        refusal(&self.origin, "private", cause, "restore the file from its backup")
    }
}

/// The steps of signing, for a caller that keeps their results and shows their progress.
#[doc(hidden)]
impl PostQuantumKey {
    pub fn generate(origin: &str, seeds: &Seeds, progress: Progress<'_>) -> PostQuantumKey {
        let (private, top) = SHA2_128_24.generate(seeds, progress);
        PostQuantumKey { top: Arc::new(top.into()), ..PostQuantumKey::new(origin, private) }
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// The contents of the key's file.
    pub fn private_bytes(&self) -> &[u8] {
        self.private.as_bytes()
    }

    /// Has `sign` called for each signature that is needed.
    #[must_use]
    pub fn signing_with(
        self,
        sign: impl Fn(&PostQuantumKey, Role, &[u8; 32]) -> Result<Vec<u8>>
        + Send
        + Sync
        + RefUnwindSafe
        + 'static,
    ) -> PostQuantumKey {
        PostQuantumKey { sign_function: Arc::new(sign), ..self }
    }

    /// Restores a cached [`PostQuantumKey::tree_top`], if `bytes` match the key. Returns whether
    /// the key has its tree's top.
    pub fn restore_tree_top(&self, bytes: &[u8]) -> bool {
        if let Some(top) = SHA2_128_24.read_tree_top(&self.private, bytes) {
            self.top.get_or_init(|| top);
        }
        self.top.get().is_some()
    }

    /// The part of the key's tree that every signature needs. It is public.
    pub fn tree_top(&self, progress: Progress<'_>) -> Result<&[u8]> {
        self.known_or_new_top(progress).map(TreeTop::as_bytes)
    }

    pub fn compute_signature(&self, digest: &[u8; 32], progress: Progress<'_>) -> Result<Vec<u8>> {
        let top = self.known_or_new_top(&mut |_| ())?;
        let signature = SHA2_128_24.sign(&self.private, top, digest, progress);
        // A faulty signature helps a forger, so it is never returned.
        if self.accepts(digest, &signature) { Ok(signature) } else { Err(self.damaged()) }
    }

    pub fn accepts(&self, digest: &[u8; 32], signature: &[u8]) -> bool {
        SHA2_128_24.verify(&self.private.public(), digest, signature)
    }

    fn known_or_new_top(&self, progress: Progress<'_>) -> Result<&TreeTop> {
        if let Some(top) = self.top.get() {
            return Ok(top);
        }
        let top = SHA2_128_24.compute_tree_top(&self.private, progress);
        let top = top.ok_or_else(|| self.damaged())?;
        Ok(self.top.get_or_init(|| top))
    }
}

impl fmt::Debug for PostQuantumKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PostQuantumKey(for {})", self.public())
    }
}

impl PublicKey {
    /// Reads an SLH-DSA public or private key, raw or in base64 or hex, or one of the names `bao1`,
    /// `bao2`, `beta` and `dev`. `origin` names it in messages.
    pub fn parse_post_quantum(origin: &str, bytes: &[u8]) -> Result<PublicKey> {
        if let Some(key) = PublicKey::standard_post_quantum(decode(bytes).trim()) {
            return Ok(key);
        }
        let refuse = |cause: &str| refusal(origin, "public", cause, PUBLIC_FORMS);
        let bytes = key_bytes(bytes).map_err(refuse)?;
        let key = bytes.last_chunk().filter(|_| [PUBLIC_LEN, PRIVATE_LEN].contains(&bytes.len()));
        key.map(|key| PublicKey(*key))
            .ok_or_else(|| refuse(&format!("it has {} bytes, not {PUBLIC_LEN}", bytes.len())))
    }
}

/// Decodes `file`. A raw key is random bytes, and so is never ASCII.
fn key_bytes(file: &[u8]) -> std::result::Result<Zeroizing<Vec<u8>>, &'static str> {
    let text = decode(file);
    if PublicKey::parse("", file).is_ok() && from_hex::<PUBLIC_LEN>(text.trim()).is_none() {
        return Err("it is an Ed25519 key");
    }
    if !text.is_ascii() {
        return Ok(file.to_vec().into());
    }
    let digits = Zeroizing::new(text.split_whitespace().collect::<String>());
    let private = from_hex::<PRIVATE_LEN>(&digits).map(Vec::from);
    let hex = private.or_else(|| from_hex::<PUBLIC_LEN>(&digits).map(Vec::from));
    let bytes = hex.or_else(|| Base64::decode_vec(&digits).ok());
    bytes.map(Zeroizing::new).ok_or("it is text, but is no key in base64 or hex")
}

/// `half` is `private` or `public`.
fn refusal(origin: &str, half: &str, cause: &str, help: &str) -> Diagnostics {
    let message = format!("cannot use `{origin}` as a post-quantum {half} key");
    Diagnostic::error("key", message).note(cause).help(help).into()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use xousimg_model::units::to_hex;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_key_opens_in_each_form_and_is_never_shown(mut raw: [u8; 64], start in 0..8_usize) {
            // A raw key may start as DER or a byte order mark does.
            let starts: [&[u8]; 4] = [b"\x30\x2e", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf"];
            let start = starts.get(start).copied().unwrap_or_default();
            raw[..start.len()].copy_from_slice(start);
            for form in [raw.to_vec(), to_hex(&raw).into(), Base64::encode_string(&raw).into()] {
                let key = PostQuantumKey::parse("key", &form).unwrap();
                prop_assert_eq!(key.private_bytes(), raw);
                let shown = format!("PostQuantumKey(for {})", to_hex(&raw[32..]));
                prop_assert_eq!(format!("{key:?}"), shown);
                prop_assert_eq!(PublicKey::parse_post_quantum("key", &form).unwrap(), key.public());
                prop_assert!(PostQuantumKey::parse("key", &form[..form.len() - 1]).is_err());
            }
            for public in [raw[32..].to_vec(), to_hex(&raw[32..]).into()] {
                prop_assert_eq!(PublicKey::parse_post_quantum("", &public).unwrap().0, &raw[32..]);
                let error = PostQuantumKey::parse("key", &public).unwrap_err();
                prop_assert!(error.to_string().contains("it is a public key"));
            }
        }
    }
}
