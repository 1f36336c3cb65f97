//! Signs a finished image, in place of any signature that it has.

use super::finish::{Body, Unsigned, Written};
use super::output::Built;
use crate::flash::Place;
use crate::formats::signature::{self, Role, Signer, SigningKey};
use crate::formats::xous::swap::Encrypted;
use crate::parse::Image;
use crate::{Board, Diagnostic, Diagnostics, Result, Scheme};

impl Image<'_> {
    /// A signer for `key` that states what the present signature does, if there is one.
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
    pub fn sign(&self, board: &Board, signer: &Signer) -> Result<Built> {
        let origin = self.origin.as_str();
        let role = self.role().under(board.scheme);
        if self.is_flat_kernel() {
            let message = format!("`{origin}` is a flat kernel, which has no signature record");
            let help = "give a Xous image, loader, app or swap file";
            return Err(Diagnostic::error("sign", message).help(help).into());
        }
        let mut problems = Diagnostics::default();
        problems.record(self.check_present_signature(signer));

        let stored = &self.bytes[self.body.clone()];
        let body = if let Some(header) = &self.swap
            && self.plaintext.is_some()
        {
            signer.check(Scheme::Baochip, &mut problems);
            let sealed = stored[..header.sealed_len() as usize].to_vec();
            Body::Swap(Encrypted { header: header.clone(), sealed })
        } else {
            if role == Role::Swap {
                let message = format!("`{origin}` is swap that is not encrypted");
                let help = "give the `swap.img` of a build";
                problems.push(Diagnostic::error("sign", message).help(help));
            } else {
                signature::check(Some(signer), board, origin, &mut problems);
            }
            Body::Plain(stored.to_vec())
        };
        problems.check()?;

        let place = Place::of_file(origin, role, board);
        let file =
            Unsigned { name: "signed.img", presign_name: None, body, place, signer: Some(signer) };
        let written = Written {
            dialect: self.block().map(|block| block.dialect).unwrap_or_default(),
            stage: self.stage,
            origin: Some(origin),
            ..Written::new(file, Vec::new())
        };
        written.sign_and_verify(problems)
    }

    /// A new signature would hide the damage.
    fn check_present_signature(&self, signer: &Signer) -> Result<()> {
        let Some(record) = &self.record else { return Ok(()) };
        if record.signer(self.signed_part(), &[signer.key.public()]).is_some() {
            return Ok(());
        }
        let message =
            format!("`{}` has a signature that does not match, so it may be damaged", self.origin);
        let help = "sign the unsigned file, or one whose signature `verify` accepts";
        Err(Diagnostic::error("signature", message).help(help).into())
    }
}
