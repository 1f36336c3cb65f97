//! Signs a file in its final shape, and keeps the hash so that the verifier need not hash it again.

use sha2::{Digest, Sha512};

use super::ed25519::Prehashed;
use super::{Ed25519Variant, SignedHash, SigningKey};
use crate::{Result, Scheme};

/// A whole file, with zeros in place of its signature.
pub(super) struct PendingSignature {
    pub file: Vec<u8>,
    pub scheme: Scheme,
    /// Less than `signed_from`.
    pub signature_at: usize,
    /// The signature covers the file from here to its end.
    pub signed_from: usize,
    pub variant: Ed25519Variant,
}

impl PendingSignature {
    pub fn sign(mut self, key: &SigningKey) -> Result<(Vec<u8>, Option<SignedHash>)> {
        let range = self.signed_from..self.file.len();
        // Only the front is mutable, so the hashed bytes cannot change.
        let (front, signed) = self.file.split_at_mut(self.signed_from);
        let signed: &[u8] = signed;
        let (signature, hash) = match self.variant {
            Ed25519Variant::Plain => (key.sign(signed)?, None),
            Ed25519Variant::Prehashed => {
                let hashed = Prehashed::of_file(self.scheme, Sha512::new_with_prefix(signed));
                (key.sign_prehashed(signed, &hashed)?, Some(hashed.hash))
            }
        };
        signature.write_in_record(&mut front[self.signature_at..]);
        Ok((self.file, hash.map(|hash| SignedHash { range, hash })))
    }
}

#[cfg(test)]
mod tests {
    use crate::formats::signature::SignatureRecord;
    use crate::{Role, Scheme, Signer, SigningKey, Version};

    #[test]
    fn the_hash_serves_only_for_the_bytes_that_were_hashed() {
        let signer = Signer::new(SigningKey::developer(), Version::default());
        for scheme in Scheme::ALL {
            let (file, hash) =
                signer.seal_keeping_hash(vec![7; 100], scheme, Role::Kernel).unwrap();
            let read_back = |copy: &[u8]| {
                let mut record = SignatureRecord::parse(copy).unwrap().unwrap();
                record.reuse_hash(copy, hash.as_ref().unwrap(), &file);
                (record.hash.is_some(), record.signer(copy, &[]))
            };
            assert_eq!(read_back(&file.clone()), (true, Some(signer.key.public())));
            let mut changed = file.clone();
            changed[scheme.record_len() as usize + 99] ^= 1;
            assert_eq!(read_back(&changed), (false, None));
        }
    }
}
