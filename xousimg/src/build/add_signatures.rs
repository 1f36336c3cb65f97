//! Adds signatures behind a Baochip file's signed bytes, and keeps its Ed25519 signature.

use super::finish::{FileBody, UnsignedFile, WrittenImage};
use super::output::Built;
use crate::flash::FlashDestination;
use crate::formats::signature::{Appendix, SignatureRecord};
use crate::{
    Board, Diagnostic, Diagnostics, Image, PostQuantumKey, Result, Role, Scheme, SigningKey, Stage,
};

impl Image<'_> {
    /// Like [`Image::sign`], for a file that someone else has signed. Each given key replaces the
    /// file's signature of that kind.
    #[doc(hidden)]
    pub fn add_signatures(
        &self,
        board: &Board,
        post_quantum_key: Option<&PostQuantumKey>,
        manifest_key: Option<&SigningKey>,
    ) -> Result<Built> {
        let origin = self.origin.as_str();
        let Some(record) = self.record.as_ref().filter(|it| it.scheme == Scheme::Baochip) else {
            let message = format!("`{origin}` has no Baochip signature to add to");
            let help = "first sign the file with `--key`, for a Baochip board";
            return Err(Diagnostic::error("sign", message).help(help).into());
        };
        let mut problems = Diagnostics::default();
        let signer = problems.require(self.known_signer(record, &[]))?;
        self.check_nothing_is_lost(board, &mut problems);
        problems.record(post_quantum_key.map_or(Ok(()), |_| self.check_announced(record)));
        problems.record(manifest_key.map_or(Ok(()), |key| self.check_manifest_key(record, key)));
        problems.check()?;

        // Ask for the token's touch before the slow post-quantum signature.
        let manifest = manifest_key.map(|key| record.sign_manifest(key));
        let manifest = problems.require(manifest.transpose())?;
        let post_quantum = post_quantum_key
            .filter(|key| !self.has_post_quantum_signature_by(key))
            .map(|key| record.sign_post_quantum(self.signed_part(), key));
        let post_quantum = problems.require(post_quantum.transpose())?;
        let present = self.appendix().unwrap_or_default();
        let appendix = Appendix {
            post_quantum: post_quantum.as_deref().or(present.post_quantum),
            manifest: manifest.as_deref().or(present.manifest),
        };

        let body = FileBody::Signed { file: self.bytes[..self.flashed_len()].to_vec(), signer };
        let destination = FlashDestination::of_file(origin, self.role(), board);
        let file = UnsignedFile {
            name: "signed.img",
            presign_name: None,
            body,
            destination,
            signer: None,
        };
        let written = WrittenImage {
            appendix: Some(appendix),
            post_quantum_keys: Vec::from_iter(post_quantum_key.map(PostQuantumKey::public)),
            ..self.signed_copy(file)
        };
        written.sign_and_verify(problems)
    }

    fn check_announced(&self, record: &SignatureRecord) -> Result<()> {
        if record.extension.announces_post_quantum() {
            return Ok(());
        }
        let message = format!("`{}` does not announce a post-quantum signature", self.origin);
        Err(Diagnostic::error("sign", message)
            .note("the announcement is among the bytes that the Ed25519 signature covers")
            .help("give `--key` too; or build the file with `sign.pq-public-keys`")
            .into())
    }

    fn check_manifest_key(&self, record: &SignatureRecord, key: &SigningKey) -> Result<()> {
        let origin = &self.origin;
        if self.role() != Role::Boot1 && self.stage != Some(Stage::AltBoot1) {
            let message =
                format!("`{origin}` is no boot1, so nothing reads its manifest signature");
            let help = "leave out `--manifest-signature`; or for an alt-boot1, give `--stage`";
            return Err(Diagnostic::error("sign", message).help(help).into());
        }
        if record.slots.iter().any(|slot| slot.key == key.public() && !slot.is_skipped()) {
            return Ok(());
        }
        let message = format!("the key {} is in none of the key slots of `{origin}`", key.public());
        let help = "sign with one of the file's own keys, which `cargo xousimg inspect` lists";
        Err(Diagnostic::error("sign", message).help(help).into())
    }
}
