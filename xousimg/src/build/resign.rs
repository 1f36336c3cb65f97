//! Signs a finished image, in place of any signature that it has.

use super::finish::{FileBody, UnsignedFile, WrittenImage};
use super::output::Built;
use crate::bytes::is_padding;
use crate::flash::FlashDestination;
use crate::formats::signature::{
    self, Appendix, PublicKey, Role, SignatureRecord, Signer, SigningKey,
};
use crate::formats::xous::swap::EncryptedSwap;
use crate::parse::Image;
use crate::{Board, Diagnostic, Diagnostics, Result, Scheme};

impl Image<'_> {
    /// A signer for `key` with the versions, count and slots of the file's record, if there is one.
    #[doc(hidden)]
    pub fn present_signer(&self, key: &SigningKey) -> Option<Signer> {
        let record = self.record.as_ref()?;
        let mut signer = Signer::new(key.clone(), record.version);
        signer.min_version = Some(record.min_version);
        if let Some(count) = record.anti_rollback {
            signer.anti_rollback = count;
            signer.slots = record.slots.clone();
        }
        Some(signer)
    }

    /// Makes the signed file for `board`, then its UF2 if the board takes those. An image that
    /// would not boot there is refused, and so is one whose present signature is broken.
    ///
    /// The newer fields of a Baochip record are kept. So is a post-quantum signature, if the signed
    /// bytes stay the same; if they change, the signer needs a [`Signer::post_quantum_key`], or
    /// [`Signer::drop_post_quantum`]. A manifest signature is removed.
    pub fn sign(&self, board: &Board, signer: &Signer) -> Result<Built> {
        let origin = self.origin.as_str();
        let role = self.role().under(board.scheme);
        if self.is_flat_kernel() {
            let message = format!("`{origin}` is a flat kernel, which has no signature record");
            let help = "give a Xous image, loader, app or swap file";
            return Err(Diagnostic::error("sign", message).help(help).into());
        }
        let mut problems = Diagnostics::default();
        if let Some(record) = &self.record {
            problems.take(self.known_signer(record, &[signer.key.public()]));
        }
        self.check_nothing_is_lost(board, &mut problems);
        let signer = &self.with_present_fields(signer);

        let stored = &self.bytes[self.body.clone()];
        let body = if let Some(header) = &self.swap
            && self.plaintext.is_some()
        {
            signer.check(&mut problems);
            let ciphertext = stored[..header.ciphertext_len() as usize].to_vec();
            FileBody::Swap(EncryptedSwap { header: header.clone(), ciphertext })
        } else {
            if role == Role::Swap {
                let message = format!("`{origin}` is an unencrypted swap file");
                let help = "give the `swap.img` that `cargo xousimg build` wrote";
                problems.push(Diagnostic::error("sign", message).help(help));
            } else {
                signature::check(Some(signer), board, origin, &mut problems);
            }
            FileBody::Plain(stored.to_vec())
        };
        let kept = problems.take(self.post_quantum_signature_to_keep(signer, &body, role));
        self.warn_of_lost_manifest_signature(&mut problems);
        problems.check()?;

        let destination = FlashDestination::of_file(origin, role, board);
        let file = UnsignedFile {
            name: "signed.img",
            presign_name: None,
            body,
            destination,
            signer: Some(signer),
        };
        let appendix =
            kept.flatten().map(|kept| Appendix { post_quantum: Some(kept), manifest: None });
        WrittenImage { appendix, ..self.signed_copy(file) }.sign_and_verify(problems)
    }

    /// Describes `file` as a newly signed copy of this image.
    pub(super) fn signed_copy<'a>(&'a self, file: UnsignedFile<'a>) -> WrittenImage<'a> {
        WrittenImage {
            dialect: self.block().map(|block| block.dialect).unwrap_or_default(),
            stage: self.stage,
            origin: Some(&self.origin),
            is_new_copy: true,
            ..WrittenImage::new(file, Vec::new())
        }
    }

    /// `signer`, with the fields of the present record that a caller cannot state.
    fn with_present_fields(&self, signer: &Signer) -> Signer {
        let mut signer = signer.clone();
        if let Some(record) = &self.record {
            signer.extension = record.extension.clone();
            signer.function_code = record.function_code;
        }
        if signer.drop_post_quantum {
            signer.extension.clear_post_quantum();
        }
        signer
    }

    /// Fails if the signature would be lost, and `signer` has no key to make a new one.
    fn post_quantum_signature_to_keep(
        &self,
        signer: &Signer,
        body: &FileBody,
        role: Role,
    ) -> Result<Option<&[u8]>> {
        let signature = self.appendix().and_then(|appendix| appendix.post_quantum);
        let Some(record) = &self.record else { return Ok(None) };
        if signature.is_none() || signer.drop_post_quantum {
            return Ok(None);
        }
        let payload = if let FileBody::Swap(swap) = body {
            &swap.ciphertext
        } else {
            &self.bytes[self.body.clone()]
        };
        let still_fits = signer.signs_the_same(record, self.signed_part(), payload, role);
        if let Some(key) = &signer.post_quantum_key {
            return Ok(signature.filter(|_| still_fits && self.has_post_quantum_signature_by(key)));
        }
        if still_fits {
            return Ok(signature);
        }
        let message = format!(
            "`{}` has a post-quantum signature, which would not match the changed signature record",
            self.origin
        );
        Err(Diagnostic::error("sign", message)
            .note("a device with `REQUIRE_PQ` set refuses a file with no post-quantum signature")
            .help(
                "leave the file's versions, anti-rollback count and key slots unchanged; or give \
                 `--pq-key` to make a new post-quantum signature, or `--drop-pq` to remove it",
            )
            .into())
    }

    fn warn_of_lost_manifest_signature(&self, problems: &mut Diagnostics) {
        if self.appendix().is_some_and(|appendix| appendix.manifest.is_some()) {
            let message = format!("the manifest signature of `{}` is left out", self.origin);
            let warning = Diagnostic::warning("manifest-signature", message)
                .note("it signs the Ed25519 signature that is being replaced")
                .help("run `cargo xousimg sign --manifest-signature` on the new file");
            problems.push(warning);
        }
    }

    pub(super) fn check_nothing_is_lost(&self, board: &Board, problems: &mut Diagnostics) {
        let origin = &self.origin;
        if !self.joined.is_empty() || self.strays.iter().any(|stray| !stray.is_padding()) {
            let message = format!("`{origin}` writes to more than one range of flash");
            let help = "sign each image's file separately, and join the UF2 files afterwards";
            problems.push(Diagnostic::error("sign", message).help(help));
        }
        if self.uf2.is_some_and(|wrapper| wrapper.ignored_blocks > 0) {
            let message =
                format!("the UF2 blocks for other chip families in `{origin}` are left out");
            problems.push(Diagnostic::warning("uf2-family", message));
        }
        if !is_padding(self.tail()) {
            let message = format!("the unsigned bytes at the end of `{origin}` are left out");
            problems.push(Diagnostic::warning("unsigned-bytes", message));
        }
        let has_newer_fields = self.appendix().is_some()
            || self.record.as_ref().is_some_and(|record| !record.extension.is_empty());
        if has_newer_fields && self.swap.is_none() && board.scheme == Some(Scheme::Precursor) {
            let message =
                format!("`{origin}` has fields that a Precursor signature record cannot store");
            problems.push(
                Diagnostic::error("sign", message)
                    .help("check that `--board` names the board that the file was built for"),
            );
        }
    }

    /// Fails if no known key made the signature, since a new signature would hide any damage.
    pub(super) fn known_signer(
        &self,
        record: &SignatureRecord,
        extra: &[PublicKey],
    ) -> Result<PublicKey> {
        if let Some(signer) = record.signer(self.signed_part(), extra) {
            return Ok(signer);
        }
        let message = format!(
            "`{}` has a signature that does not match any known key, so the file may have been \
             modified",
            self.origin
        );
        let help = "sign the unsigned file, or a file that `verify` accepts without `--key`";
        Err(Diagnostic::error("signature", message).help(help).into())
    }
}
