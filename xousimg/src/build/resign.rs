//! Signs a finished image, in place of any signature that it has.

use crate::build::output::Built;
use crate::flash::Place;
use crate::formats::signature::{Role, Signer, SigningKey};
use crate::parse::Content;
use crate::{Board, Diagnostic, Diagnostics, Image, Result, Scheme, Verifier};

impl Image<'_> {
    /// A signer for `key` that states what the present signature does, if there is one.
    #[doc(hidden)]
    pub fn present_signer(&self, key: &SigningKey) -> Option<Signer> {
        let record = self.record.as_ref()?;
        let mut signer = Signer::new(key.clone(), record.version);
        signer.min_version = Some(record.min_version);
        if let Some(count) = record.anti_rollback {
            (signer.anti_rollback, signer.slots) = (count, record.slots.clone());
        }
        Some(signer)
    }

    /// Makes the signed file for `board`, then its UF2 if the board takes those. An image that
    /// would not boot there is refused, and so is one whose present signature is broken.
    pub fn sign(&self, board: &Board, signer: &Signer) -> Result<Built> {
        let (origin, role) = (&self.origin, self.role().under(board.scheme));
        let mut problems = Diagnostics::default();
        if matches!(self.content, Content::Linux(_) | Content::Xrlinux(_)) {
            let error = Diagnostic::error(
                "sign",
                format!("`{origin}` is a flat kernel, which has no signature record"),
            );
            return Err(error.help("give a Xous image, loader, app or swap file").into());
        }
        if self.record.as_ref().is_some_and(|record| {
            record.signer(self.signed_part(), Some(signer.key.public())).is_none()
        }) {
            problems.push(
                Diagnostic::error(
                    "signature",
                    format!("`{origin}` has a signature that does not match, so it may be damaged"),
                )
                .help("sign the unsigned file, or one whose signature `verify` accepts"),
            );
        }
        let swap = self.swap.as_ref().filter(|_| self.plaintext.is_some());
        match swap {
            Some(_) => signer.check(Scheme::Baochip, &mut problems),
            None if role == Role::Swap => {
                problems.push(
                    Diagnostic::error("sign", format!("`{origin}` is swap that is not encrypted"))
                        .help("give the `swap.img` of a build"),
                );
            }
            None => crate::formats::signature::check(Some(signer), board, origin, &mut problems),
        }
        problems.check()?;

        let body = &self.bytes[self.body.clone()];
        let place = Place { subject: format!("`{origin}`"), role, board };
        let mut built = Built::default();
        let file = match swap {
            Some(header) => {
                let signed = signer.seal(
                    body[..header.sealed_len() as usize].to_vec(),
                    Scheme::Baochip,
                    role,
                );
                built.add_file("signed.img", [header.encode(), signed].concat(), &place, true)
            }
            None => built.add_payload("signed.img", None, body.to_vec(), &place, Some(signer)),
        };
        let dialect = self.block().map(|block| block.dialect).unwrap_or_default();
        let signed = problems.require(Image::parse_as(origin, file.bytes(), dialect))?;
        let signed = signed.for_stage(self.stage);
        let verifier =
            Verifier { board: Some(board), key: Some(signer.key.public()), ..Verifier::default() };
        built.finish(verifier.verify(&signed), problems)
    }
}
