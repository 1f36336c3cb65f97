//! Signatures, in both schemes.

mod appendix;
mod baochip;
mod ed25519;
mod extension;
mod key;
mod key_file;
mod post_quantum_key;
pub(crate) mod precursor;
mod record;
mod role;
mod seal;
mod signing_key;
mod slh_dsa;
pub(crate) mod slots;
mod version;

pub(crate) use appendix::{Appendix, POST_QUANTUM_LEN};
pub use ed25519::Ed25519Signature;
pub(crate) use extension::RecordExtension;
use extension::SLOTS;
pub use key::{KeySlot, PublicKey};
pub use post_quantum_key::PostQuantumKey;
use record::Ed25519Variant;
pub(crate) use record::{SignatureRecord, SignedHash};
pub use role::Role;
pub use signing_key::{SignRequest, SigningKey};
pub use version::Version;

use crate::{Board, Diagnostic, Diagnostics, Result, Scheme};

pub(crate) const MAX_ANTI_ROLLBACK: u32 = 500;

/// A key, and what its signatures state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Signer {
    /// The key.
    pub key: SigningKey,
    /// The image's version.
    pub version: Version,
    /// The oldest version that the image may be installed over. The default is `v0.9.8-791` for
    /// kernels and loaders, and none for apps and swap.
    pub min_version: Option<Version>,
    /// Baochip's anti-rollback count, at most 500.
    pub anti_rollback: u32,
    /// Up to four keys that a Baochip record lists.
    pub slots: Vec<KeySlot>,
    /// A key that adds a post-quantum signature to a Baochip's file.
    pub post_quantum_key: Option<PostQuantumKey>,
    /// Up to four post-quantum keys that a Baochip record lists. The default is those of a record
    /// that is being replaced, or else `post_quantum_key`. With these and no such key, the file
    /// gets an empty area, for someone else to put the signature in.
    pub post_quantum_slots: Option<Vec<KeySlot>>,
    /// Whether [`Image::sign`](crate::Image::sign) may drop a post-quantum signature.
    pub drop_post_quantum: bool,
    /// The extension of a record that is being replaced.
    pub(crate) extension: RecordExtension,
    /// The function code of a record that is being replaced. It may be the code for an updated
    /// file.
    pub(crate) function_code: Option<u32>,
}

impl Signer {
    /// Signs with `key`, an anti-rollback count of 1 and the standard key slots.
    pub fn new(key: SigningKey, version: Version) -> Signer {
        Signer {
            key,
            version,
            min_version: None,
            anti_rollback: 1,
            slots: KeySlot::standard(),
            post_quantum_key: None,
            post_quantum_slots: None,
            drop_post_quantum: false,
            extension: RecordExtension::default(),
            function_code: None,
        }
    }

    /// The public half of [`Signer::post_quantum_key`].
    #[doc(hidden)]
    pub fn post_quantum_public_key(&self) -> Option<PublicKey> {
        self.post_quantum_key.as_ref().map(PostQuantumKey::public)
    }

    /// Checks the anti-rollback count and the numbers of key slots.
    #[doc(hidden)]
    pub fn check(&self, problems: &mut Diagnostics) {
        if self.anti_rollback > MAX_ANTI_ROLLBACK {
            problems.push(
                Diagnostic::error(
                    "anti-rollback",
                    format!(
                        "an anti-rollback count of {} is above the limit of {MAX_ANTI_ROLLBACK}",
                        self.anti_rollback
                    ),
                )
                .note(
                    "the device burns a one-way counter up to this value, and then refuses every \
                     image with a lower count",
                )
                .help("raise the count by one for each release that must not be rolled back")
                .about("sign.anti-rollback"),
            );
        }
        let post_quantum_count = self.post_quantum_slots.as_ref().map_or(0, Vec::len);
        for (count, list) in
            [(self.slots.len(), "sign.public-keys"), (post_quantum_count, "sign.pq-public-keys")]
        {
            if count > SLOTS {
                let message = format!("{count} public keys do not fit in {SLOTS} key slots");
                let error = Diagnostic::error("key-slots", message);
                problems.push(error.help("list fewer keys").about(list));
            }
        }
    }

    /// Like [`Signer::check`], for the separate signer of `role`. A problem that the image's signer
    /// has too is not reported again.
    pub(crate) fn check_for(&self, role: Role, problems: &mut Diagnostics) {
        let mut found = Diagnostics::default();
        self.check(&mut found);
        for problem in found.iter() {
            if problems.iter().all(|known| known != problem) {
                let key = problem.subject.as_deref().unwrap_or("sign");
                let key = key.replacen("sign", &format!("sign.{}", role.name()), 1);
                problems.push(problem.clone().about(key));
            }
        }
    }

    /// Puts the record, and any trailer or appendix, around `payload`.
    #[doc(hidden)]
    pub fn seal(&self, payload: Vec<u8>, scheme: Scheme, role: Role) -> Result<Vec<u8>> {
        let (mut file, _) = self.seal_keeping_hash(payload, scheme, role)?;
        file.extend(self.appendix(&file)?);
        Ok(file)
    }

    /// Like [`Signer::seal`], with no appendix. Also returns the hash that was signed.
    pub(crate) fn seal_keeping_hash(
        &self,
        payload: Vec<u8>,
        scheme: Scheme,
        role: Role,
    ) -> Result<(Vec<u8>, Option<SignedHash>)> {
        let blank = match scheme {
            Scheme::Precursor => precursor::blank(self, payload, role),
            _ => baochip::blank(self, payload, role),
        };
        blank.sign(&self.key)
    }

    pub(crate) fn writes_appendix(&self) -> bool {
        self.extension_to_write().announces_post_quantum()
    }

    /// The appendix for `file`, which starts with a record that this signer has written.
    pub(crate) fn appendix(&self, file: &[u8]) -> Result<Vec<u8>> {
        let record = baochip::read(file).ok().flatten().filter(|_| self.writes_appendix());
        let Some(record) = record else { return Ok(Vec::new()) };
        let signature =
            self.post_quantum_key.as_ref().map(|key| record.sign_post_quantum(file, key));
        Ok(Appendix { post_quantum: signature.transpose()?.as_deref(), manifest: None }.to_bytes())
    }

    fn is_post_quantum(&self) -> bool {
        self.post_quantum_key.is_some() || self.post_quantum_slots.is_some()
    }

    fn extension_to_write(&self) -> RecordExtension {
        let mut extension = self.extension.clone();
        if self.is_post_quantum() {
            extension.announce_post_quantum();
        }
        if let Some(slots) = &self.post_quantum_slots {
            extension.set_post_quantum_slots(slots);
        } else if let Some(key) = &self.post_quantum_key
            && extension.post_quantum_slots().iter().all(KeySlot::is_skipped)
        {
            extension.set_post_quantum_slots(&KeySlot::default_post_quantum(&[key.public()]));
        }
        extension
    }

    /// Whether a new Baochip record for `payload` would sign the same bytes as `record` does.
    pub(crate) fn signs_the_same(
        &self,
        record: &SignatureRecord,
        file: &[u8],
        payload: &[u8],
        role: Role,
    ) -> bool {
        let start = record.signed.start;
        let new_record = baochip::without_signature(self, payload, role);
        record.scheme == Scheme::Baochip
            && file[record.signed.clone()].strip_prefix(&new_record[start..]) == Some(payload)
    }

    pub(crate) fn without_min_version(&self) -> Signer {
        Signer { min_version: None, ..self.clone() }
    }

    /// The minimum version, then the version.
    fn versions(&self, role: Role) -> Vec<u8> {
        let default = if matches!(role, Role::App | Role::Swap) {
            Version::default()
        } else {
            Version::USUAL_MINIMUM
        };
        [self.min_version.unwrap_or(default).to_bytes(), self.version.to_bytes()].concat()
    }
}

/// Whether `signer`, or the lack of one, suits `board`.
pub(crate) fn check(
    signer: Option<&Signer>,
    board: &Board,
    image: &str,
    problems: &mut Diagnostics,
) {
    match (signer, board.scheme) {
        (Some(signer), Some(scheme)) => {
            signer.check(problems);
            if signer.is_post_quantum() && scheme != Scheme::Baochip {
                let message = format!("{} checks no post-quantum signature", board.name);
                let help = "leave out the post-quantum keys, which are only for a Baochip";
                problems.push(Diagnostic::error("sign", message).help(help).about("sign"));
            }
        }
        (Some(_), None) => problems.push(
            Diagnostic::error("sign", format!("{} has no signature scheme", board.name))
                .help("choose a signature scheme, or leave the image unsigned")
                .about("sign"),
        ),
        (None, Some(_)) => problems.push(unsigned_warning(&format!("image `{image}`"), board)),
        (None, None) => {}
    }
}

pub(crate) fn unsigned_warning(subject: &str, board: &Board) -> Diagnostic {
    let message = format!("{subject} is unsigned, and {} boots only signed images", board.name);
    let mut warning = Diagnostic::warning("unsigned", message)
        .help("add `sign.key`, or run `cargo xousimg sign` on the machine that has the key");
    if board.platform.is_some() {
        warning = warning.note(
            "a stock device accepts the public developer key, `\"dev\"`, but not a key from \
             `keygen`",
        );
    }
    if board.boot_chain.is_some() {
        warning = warning
            .note("a loader that is signed with the developer key erases the device's secrets");
    }
    warning
}

impl SignatureRecord {
    /// `Ok(None)` if `file` starts with no record.
    pub fn parse(file: &[u8]) -> std::result::Result<Option<SignatureRecord>, String> {
        Ok(match baochip::read(file)? {
            Some(record) => Some(record),
            None => precursor::read(file)?,
        })
    }
}
