//! The last two stages of every build: signing what was written, and verifying the result.

use std::ops::Range;

use xousimg_model::units::grouped;

use super::output::{Built, OutputFile};
use crate::address::PAGE;
use crate::flash::FlashDestination;
use crate::formats::signature::{Appendix, POST_QUANTUM_LEN, SignedHash};
use crate::formats::xous::swap::{EncryptedSwap, HEADER_LEN};
use crate::verify::{ElfOrder, Expectations, ExpectedSigner, Verdict, Verifier};
use crate::{Diagnostics, Dialect, Elf, Image, PublicKey, Result, Role, Scheme, Signer, Stage};

/// A writer's output.
pub(super) enum FileBody {
    /// Bytes that a record in the board's scheme goes around.
    Plain(Vec<u8>),
    /// A swap file, which has room for a Baochip record on every board.
    Swap(EncryptedSwap),
    /// A file that keeps the record that it has, up to the end of its signed bytes.
    Signed { file: Vec<u8>, signer: PublicKey },
}

/// A file that is written but not yet signed.
pub(super) struct UnsignedFile<'a> {
    pub name: &'a str,
    /// A name under which to keep the unsigned bytes as well, if the file gets signed.
    pub presign_name: Option<&'a str>,
    pub body: FileBody,
    pub destination: FlashDestination<'a>,
    pub signer: Option<&'a Signer>,
}

/// The files of one image, and what their writers pass on to the verifier.
pub(super) struct WrittenImage<'a> {
    pub main: UnsignedFile<'a>,
    pub loader: Option<UnsignedFile<'a>>,
    pub loader_elf: Option<&'a Elf>,
    /// The swap file that boots with `main`.
    pub companion: Option<UnsignedFile<'a>>,
    /// The kernel, then every program in the order of its tag.
    pub elves: Vec<&'a Elf>,
    pub dialect: Dialect,
    /// The boot stage that `main` is, if it is bare-metal code.
    pub stage: Option<Stage>,
    /// The name of `main` in messages, if that is not its file name.
    pub origin: Option<&'a str>,
    /// The input to blame for any fault in the result, if there is only one input.
    pub blame: Option<&'a str>,
    /// Whether a swap file may be for flash that the board does not describe.
    pub swap_area_optional: bool,
    /// The appendix of `main`, in place of the one that its signer would make.
    pub appendix: Option<Appendix<'a>>,
    /// The keys that make the post-quantum signatures. The files need not list them.
    pub post_quantum_keys: Vec<PublicKey>,
    /// Bytes put in front of a flat kernel.
    pub header_room: Option<u64>,
    /// Whether `origin` is the file that `main` is a newly signed copy of.
    pub is_new_copy: bool,
}

impl<'a> WrittenImage<'a> {
    /// An image of one file.
    pub fn new(main: UnsignedFile<'a>, elves: Vec<&'a Elf>) -> WrittenImage<'a> {
        WrittenImage {
            main,
            loader: None,
            loader_elf: None,
            companion: None,
            elves,
            dialect: Dialect::Loader,
            stage: None,
            origin: None,
            blame: None,
            swap_area_optional: false,
            appendix: None,
            post_quantum_keys: Vec::new(),
            header_room: None,
            is_new_copy: false,
        }
    }

    /// Fails unless the finished bytes pass verification. `problems` holds the warnings so far.
    pub fn sign_and_verify(mut self, mut problems: Diagnostics) -> Result<Built> {
        let board = self.main.destination.board;
        for file in [&self.main].into_iter().chain(&self.loader).chain(&self.companion) {
            problems.record(file.check_room_for_appendix());
            self.post_quantum_keys.extend(file.signer.and_then(Signer::post_quantum_public_key));
        }
        problems.check()?;

        // Make every record first, so that a token's touches come before the slow post-quantum
        // signatures.
        let main = problems.require(self.main.seal())?;
        let loader = problems.require(self.loader.map(UnsignedFile::seal).transpose())?;
        let companion = problems.require(self.companion.map(UnsignedFile::seal).transpose())?;
        let mut built = Built::default();
        let main = problems.require(main.finish(self.appendix, &mut built))?;
        let loader = loader.map(|loader| loader.finish(None, &mut built));
        let loader = problems.require(loader.transpose())?;
        let companion = companion.map(|companion| companion.finish(None, &mut built));
        let companion = problems.require(companion.transpose())?;

        let origin = self.origin.unwrap_or(main.file.name());
        let image = problems.require(main.read_back(origin, self.dialect, self.stage))?;
        let mut expected = Expectations {
            signing: main.signing,
            companion_signing: ExpectedSigner::Unknown,
            others_signing: ExpectedSigner::Unknown,
            elf_order: ElfOrder::AsTags,
            swap_area_optional: self.swap_area_optional,
            board_is_exact: true,
            header_room: self.header_room,
            is_new_copy: self.is_new_copy,
        };
        let mut companion_image = None;
        if let Some(companion) = &companion {
            let parsed = companion.read_back(companion.file.name(), self.dialect, None);
            companion_image = Some(problems.require(parsed)?);
            expected.companion_signing = companion.signing;
        }
        let mut loader_image = None;
        if let Some(loader) = &loader {
            let parsed = loader.read_back(loader.file.name(), self.dialect, None);
            loader_image = Some(problems.require(parsed)?);
            expected.others_signing = loader.signing;
        }
        let verifier = Verifier {
            board: Some(board),
            elves: self.elves,
            loader_elf: self.loader_elf,
            companion: companion_image.as_ref(),
            other_files: loader_image.iter().collect(),
            known_post_quantum_keys: self.post_quantum_keys,
            expected,
            ..Verifier::default()
        };
        let Verdict { problems: mut found, usage, hazards, .. } = verifier.verify(&image);
        if let Some(input) = self.blame {
            found = found.map(|problem| problem.about(input));
        }
        problems.append(found);
        problems.check()?;

        // Flash was counted as each file was added; only the simulation knows about RAM.
        built.usage.extend(usage.into_iter().filter(|usage| !usage.is_flash()));
        built.warnings = problems;
        built.hazards = hazards;
        Ok(built)
    }
}

/// A file as it will be delivered, with a signature if it gets one.
struct FinishedFile {
    file: OutputFile,
    uf2: Option<OutputFile>,
    signing: ExpectedSigner,
    hash: Option<SignedHash>,
}

/// A file with its record, and with nothing behind its signed bytes yet.
struct SealedFile<'a> {
    name: &'a str,
    /// The unsigned form: its name, and where in `bytes` it is.
    presign: Option<(&'a str, Range<usize>)>,
    destination: FlashDestination<'a>,
    bytes: Vec<u8>,
    record_start: usize,
    signer: Option<&'a Signer>,
    signing: ExpectedSigner,
    hash: Option<SignedHash>,
}

impl<'a> UnsignedFile<'a> {
    /// The writers have checked only that the file fits without an appendix.
    fn check_room_for_appendix(&self) -> Result<()> {
        let body_len = match &self.body {
            _ if !self.signer.is_some_and(Signer::writes_appendix) => return Ok(()),
            FileBody::Plain(payload) => payload.len(),
            FileBody::Swap(swap) => HEADER_LEN + swap.ciphertext.len(),
            FileBody::Signed { .. } => return Ok(()),
        };
        let len = Scheme::Baochip.record_len() as usize + body_len + POST_QUANTUM_LEN;
        let contents =
            format!("the post-quantum signature takes {}", grouped(POST_QUANTUM_LEN as u64));
        self.destination.check(len as u64, &contents)
    }

    /// Adds the signature record, if there is a signer and a scheme.
    fn seal(self) -> Result<SealedFile<'a>> {
        let UnsignedFile { name, presign_name, body, destination, signer } = self;
        let signing = signer
            .map_or(ExpectedSigner::Unsigned, |signer| ExpectedSigner::By(signer.key.public()));
        let scheme = destination.board.scheme;
        let mut sealed = SealedFile {
            name,
            presign: None,
            destination,
            bytes: Vec::new(),
            record_start: 0,
            signer,
            signing,
            hash: None,
        };
        match (body, signer.zip(scheme)) {
            (FileBody::Swap(EncryptedSwap { header, ciphertext: mut bytes }), _) => {
                let mut front = header.encode();
                match signer {
                    Some(signer) => {
                        (bytes, _) =
                            signer.seal_keeping_hash(bytes, Scheme::Baochip, Role::Swap)?;
                    }
                    // Zeros keep the record's place, for `sign` to fill.
                    None => front.resize(PAGE as usize, 0),
                }
                bytes.splice(..0, front);
                sealed.bytes = bytes;
                sealed.record_start = HEADER_LEN;
            }
            (FileBody::Plain(payload), Some((signer, scheme))) => {
                sealed.presign = presign_name.zip(Some(range_behind_record(scheme, payload.len())));
                (sealed.bytes, sealed.hash) =
                    signer.seal_keeping_hash(payload, scheme, sealed.destination.role)?;
            }
            (FileBody::Plain(payload), None) => {
                (sealed.bytes, sealed.signer, sealed.signing) =
                    (payload, None, ExpectedSigner::Unsigned);
            }
            (FileBody::Signed { file, signer }, _) => {
                (sealed.bytes, sealed.signing) = (file, ExpectedSigner::By(signer));
            }
        }
        Ok(sealed)
    }
}

impl SealedFile<'_> {
    /// Adds the file to `built`, with `appendix` or else with the one that its signer makes.
    fn finish(self, appendix: Option<Appendix<'_>>, built: &mut Built) -> Result<FinishedFile> {
        let SealedFile {
            name,
            presign,
            destination,
            mut bytes,
            record_start,
            signer,
            signing,
            hash,
        } = self;
        if let Some(appendix) = appendix {
            bytes.extend(appendix.to_bytes());
        } else if let Some(signer) = signer {
            bytes.extend(signer.appendix(&bytes[record_start..])?);
        }

        let ready_to_flash =
            signing != ExpectedSigner::Unsigned || destination.board.scheme.is_none();
        let area = if ready_to_flash { destination.area() } else { None };
        let file = OutputFile::new(name, destination.role, area.map(|area| area.start), bytes);
        let uf2 = built.add(file.clone(), &destination);
        built.files.extend(presign.map(|(name, range)| file.part(name, range)));
        Ok(FinishedFile { file, uf2, signing, hash })
    }
}

fn range_behind_record(scheme: Scheme, payload_len: usize) -> Range<usize> {
    let start = scheme.record_len() as usize;
    start..start + payload_len
}

impl FinishedFile {
    fn read_back(&self, origin: &str, dialect: Dialect, stage: Option<Stage>) -> Result<Image<'_>> {
        // Unsigned code has no magic number to detect.
        let is_code = stage.is_some() || self.file.role() == Role::Loader;
        let mut image = if is_code && self.signing == ExpectedSigner::Unsigned {
            Image::raw_loader(origin, self.file.bytes())
        } else {
            // A UF2 holds all of the plain file, so one check serves for both.
            Image::parse_as(origin, self.uf2.as_ref().unwrap_or(&self.file).bytes(), dialect)?
        };
        if let (Some(record), Some(hash)) = (&mut image.record, &self.hash) {
            record.reuse_hash(&image.bytes, hash, self.file.bytes());
        }
        Ok(image.for_stage(stage))
    }
}
