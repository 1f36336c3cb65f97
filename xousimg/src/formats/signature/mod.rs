//! Signatures, in both schemes.

mod baochip;
mod key;
pub(crate) mod precursor;
mod version;

use std::ops::Range;

use ed25519_dalek::{Signature, VerifyingKey};
pub use key::{KeySlot, PublicKey, SigningKey};
use sha2::{Digest, Sha256, Sha512};
pub use version::Version;
use xousimg_model::text::quoted_list;

use crate::{Board, Diagnostic, Diagnostics, Scheme, Stage};

const MAX_ANTI_ROLLBACK: u32 = 500;

/// What a signed file is for. A device refuses a file that is signed for another role.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Baochip's first boot stage.
    Boot0,
    /// Baochip's second boot stage.
    Boot1,
    /// The Xous loader.
    Loader,
    /// A program that a Baochip runs in the loader's place.
    Baremetal,
    /// A Xous kernel image.
    Kernel,
    /// A swap file.
    Swap,
    /// Detached apps.
    App,
}

impl Role {
    /// Every role.
    pub const ALL: [Role; 7] = [
        Role::Boot0,
        Role::Boot1,
        Role::Loader,
        Role::Baremetal,
        Role::Kernel,
        Role::Swap,
        Role::App,
    ];

    /// As messages and `inspect` give it, such as `kernel`.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    pub(crate) fn of_stage(stage: Stage) -> Role {
        match stage {
            Stage::Boot0 => Role::Boot0,
            Stage::Boot1 => Role::Boot1,
            _ => Role::Baremetal,
        }
    }

    pub(crate) fn stage(self) -> Option<Stage> {
        Stage::ALL.into_iter().find(|&stage| Role::of_stage(stage) == self)
    }

    /// Precursor's record knows whatever runs in the loader's place as a loader.
    pub(crate) fn under(self, scheme: Option<Scheme>) -> Role {
        if self == Role::Baremetal && scheme == Some(Scheme::Precursor) {
            Role::Loader
        } else {
            self
        }
    }

    /// Where a Baochip takes the file.
    pub fn uf2_address(self) -> u32 {
        self.facts().2
    }

    /// Its name, Baochip function code and UF2 address.
    fn facts(self) -> (&'static str, u32, u32) {
        match self {
            Role::Boot0 => ("boot0", 1, 0x6000_0000),
            Role::Boot1 => ("boot1", 2, 0x6002_0000),
            Role::Loader => ("loader", 4, 0x6006_0000),
            Role::Baremetal => ("baremetal", 6, 0x6006_0000),
            Role::Kernel => ("kernel", 0x100, 0x6009_fd00),
            Role::Swap => ("swap", 0x8000, 0x7000_0000),
            Role::App => ("app", 0x10_0000, 0x602f_fd00),
        }
    }
}

/// A key, and what its signatures state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Signer {
    /// The key.
    pub key: SigningKey,
    /// The firmware's version.
    pub version: Version,
    /// The oldest version that it may be installed over. The default is `v0.9.8-791` for kernels
    /// and loaders, and none for apps and swap.
    pub min_version: Option<Version>,
    /// Baochip's anti-rollback count, at most 500.
    pub anti_rollback: u32,
    /// Up to four keys that a Baochip record lists.
    pub slots: Vec<KeySlot>,
}

impl Signer {
    /// Signs with `key`, an anti-rollback count of 1 and the standard key slots.
    pub fn new(key: SigningKey, version: Version) -> Signer {
        Signer { key, version, min_version: None, anti_rollback: 1, slots: KeySlot::standard() }
    }

    /// Finds what would make a signature in `scheme` harmful or useless.
    #[doc(hidden)]
    pub fn check(&self, scheme: Scheme, problems: &mut Diagnostics) {
        if self.key.public().is_developer() {
            problems.push(developer_key_warning());
        }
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
                     image with a lower one",
                )
                .help("raise the count by one for each release that must not be rolled back")
                .about("sign.anti-rollback"),
            );
        }
        if self.slots.len() > baochip::SLOTS {
            let error = Diagnostic::error(
                "key-slots",
                format!("{} public keys do not fit in {} slots", self.slots.len(), baochip::SLOTS),
            );
            problems.push(error.help("list fewer keys").about("sign.public-keys"));
        }
        if scheme == Scheme::Baochip && self.slots.iter().all(|slot| slot.key != self.key.public())
        {
            problems.push(unlisted_key_warning(self.key.public(), &self.slots));
        }
    }

    /// As [`Signer::check`], for a signer that `role` has to itself. What it shares with the
    /// image's signer is not reported again.
    pub(crate) fn check_for(&self, role: Role, scheme: Scheme, problems: &mut Diagnostics) {
        let mut found = Diagnostics::default();
        self.check(scheme, &mut found);
        for problem in found.iter() {
            if problems.iter().all(|known| known != problem) {
                let key = problem.subject.as_deref().unwrap_or("sign");
                let key = key.replacen("sign", &format!("sign.{}", role.name()), 1);
                problems.push(problem.clone().about(key));
            }
        }
    }

    /// Puts the record, and any trailer, around `payload`.
    #[doc(hidden)]
    pub fn seal(&self, mut payload: Vec<u8>, scheme: Scheme, role: Role) -> Vec<u8> {
        let record = match scheme {
            Scheme::Precursor => precursor::write(self, &mut payload, role),
            _ => self.baochip_record(&payload, role),
        };
        payload.splice(..0, record);
        payload
    }

    pub(crate) fn baochip_record(&self, payload: &[u8], role: Role) -> Vec<u8> {
        baochip::write(self, payload, role)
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

    fn sign_prehashed(&self, parts: &[&[u8]]) -> [u8; 64] {
        let hash = parts.iter().fold(Sha512::new(), |hash, part| hash.chain_update(part));
        let signature = self
            .key
            .0
            .sign_prehashed(hash.clone(), None)
            .expect("only a long context fails, and there is none");
        // Checked here, where it costs no second pass: a faulty signature can give the key away.
        self.key
            .0
            .verifying_key()
            .verify_prehashed_strict(hash, None, &signature)
            .expect("a fresh signature verifies");
        signature.to_bytes()
    }
}

pub(crate) fn developer_key_warning() -> Diagnostic {
    Diagnostic::warning(
        "developer-key",
        "signed with the public developer key, which anyone can sign with",
    )
    .note("a Baochip that boots such an image erases its device secrets for good")
    .about("sign")
}

pub(crate) fn unlisted_key_warning(key: PublicKey, slots: &[KeySlot]) -> Diagnostic {
    let tags: Vec<String> = slots.iter().map(KeySlot::tag_text).collect();
    Diagnostic::warning(
        "key-slots",
        "the signing key is in none of the four key slots, so a stock Baochip will refuse the \
         image",
    )
    .note(format!(
        "the key is {key}; the slots hold {}",
        quoted_list(tags.iter().map(String::as_str))
    ))
    .help("list the keys that your device trusts in `sign.public-keys`")
    .about("sign")
}

/// Whether `signer`, or the lack of one, suits `board`.
pub(crate) fn check(
    signer: Option<&Signer>,
    board: &Board,
    image: &str,
    problems: &mut Diagnostics,
) {
    match (signer, board.scheme) {
        (Some(signer), Some(scheme)) => signer.check(scheme, problems),
        (Some(_), None) => problems.push(
            Diagnostic::error("sign", format!("{} has no signature scheme", board.name))
                .help("choose one, or do not sign")
                .about("sign"),
        ),
        (None, Some(_)) => problems.push(unsigned_warning(&format!("image `{image}`"), board)),
        (None, None) => {}
    }
}

pub(crate) fn unsigned_warning(subject: &str, board: &Board) -> Diagnostic {
    Diagnostic::warning(
        "unsigned",
        format!("{subject} is unsigned, and {} boots only signed images", board.name),
    )
    .help("add `sign = { key = \"KEY.pem\" }`, or run `cargo xousimg sign` where the key is")
}

/// What the signature is made over.
#[derive(Clone, Debug)]
enum Message {
    /// Ed25519 over the signed bytes.
    Plain,
    /// Ed25519ph.
    Prehashed,
    /// A hardware token signs this prefix, then SHA-256 of SHA-512 of the signed bytes.
    Token(Vec<u8>),
}

/// A signature record as found in a file. Ranges count from the record's first byte.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub scheme: Scheme,
    /// `None` for a function code that no device knows.
    pub role: Option<Role>,
    pub version: Version,
    pub min_version: Version,
    pub anti_rollback: Option<u32>,
    /// The keys that the record lists.
    pub slots: Vec<KeySlot>,
    pub payload: Range<usize>,
    pub signed: Range<usize>,
    signature: [u8; 64],
    message: Message,
}

impl Record {
    /// `Ok(None)` if `file` starts with no record.
    pub fn parse(file: &[u8]) -> Result<Option<Record>, String> {
        Ok(match baochip::read(file)? {
            Some(record) => Some(record),
            None => precursor::read(file)?,
        })
    }

    /// Which of `extra`, the record's keys and the standard ones made the signature.
    pub fn signer(&self, file: &[u8], extra: Option<PublicKey>) -> Option<PublicKey> {
        let signed = &file[self.signed.clone()];
        let signature = Signature::from_bytes(&self.signature);
        let hash = std::cell::LazyCell::new(|| Sha512::new_with_prefix(signed));
        let listed = self.slots.iter().map(|slot| slot.key);
        // Early Precursor records carry no key.
        let standard = if self.slots.is_empty() { KeySlot::standard() } else { Vec::new() };
        extra.into_iter().chain(listed).chain(standard.iter().map(|slot| slot.key)).find(|key| {
            let verified = VerifyingKey::from_bytes(&key.0).and_then(|key| match &self.message {
                Message::Plain => key.verify_strict(signed, &signature),
                Message::Prehashed => key.verify_prehashed_strict(hash.clone(), None, &signature),
                Message::Token(prefix) => key.verify_strict(
                    &[prefix, &Sha256::digest(hash.clone().finalize())[..]].concat(),
                    &signature,
                ),
            });
            verified.is_ok()
        })
    }

    /// The standard name of `key`, else its slot's tag. A tag that claims a standard name for
    /// another key is not repeated.
    pub fn name_of(&self, key: PublicKey) -> Option<String> {
        let slot = self.slots.iter().find(|slot| slot.key == key && self.scheme == Scheme::Baochip);
        let honest =
            slot.filter(|slot| KeySlot::standard().iter().all(|standard| standard.tag != slot.tag));
        key.standard_name().map(str::to_owned).or(honest.map(KeySlot::tag_text))
    }
}
