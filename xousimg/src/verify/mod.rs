//! Checks that an image would boot: checksums, signatures, flash areas, and a simulated load.

mod address_space;
mod appendix;
mod block;
mod board;
mod chain;
mod code;
mod compatibility;
mod contents;
mod coverage;
mod destination;
mod flat;
mod limits;
mod pids;
mod signature;
mod sorted_elves;

use std::ptr;

pub(crate) use board::likely_board;
use chain::SignedFile;
pub use chain::{Harm, Hazard, check_signer};
pub use compatibility::{drop_other_symbol_names, is_xous_loader, needs_program_symbols};
pub(crate) use limits::check_ram;
use sorted_elves::SortedElves;

use crate::device_image::{DeviceFile, DeviceImage};
use crate::flash::{FlashDestination, Usage};
use crate::formats::signature::SignatureRecord;
use crate::parse::{Image, ImageContent};
use crate::{Board, Diagnostic, Diagnostics, Elf, KeySlot, PublicKey, Role, Stage};

type BorrowedDevice<'a> = DeviceImage<&'a Image<'a>>;

/// What to check an image against. With the defaults, the image is checked against itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verifier<'a> {
    /// The device. The default is the preset that the image's memory map or signature suggests.
    pub board: Option<&'a Board>,
    /// A preset to try before the others, when `board` is not given.
    #[doc(hidden)]
    pub likely_board: Option<&'a Board>,
    /// The key that must have signed the image.
    pub key: Option<PublicKey>,
    /// More keys. Each file must be signed by `key` or by one of these.
    pub other_keys: Vec<PublicKey>,
    /// If there are any, each file must have a post-quantum signature by one of these keys.
    pub post_quantum_keys: Vec<PublicKey>,
    /// Whether the device is a Baochip after `lockdown`, which needs a post-quantum signature on
    /// each file and has revoked the developer's key slots.
    pub is_locked: bool,
    /// ELF files to compare the loaded memory with, byte for byte.
    pub elves: Vec<&'a Elf>,
    /// The swap or app file that boots with this kernel image.
    pub companion: Option<&'a Image<'a>>,
    /// More files for the same device, in any order. On a Baochip, each is checked against the
    /// key slots of the stage before it.
    pub other_files: Vec<&'a Image<'a>>,
    /// The loader's ELF, which only a build knows. Other callers put that ELF among `elves`.
    pub(crate) loader_elf: Option<&'a Elf>,
    /// Keys that have just made post-quantum signatures. The files need not list them.
    pub(crate) known_post_quantum_keys: Vec<PublicKey>,
    pub(crate) expected: Expectations,
}

/// Facts about the files that a build passes on. By default nothing is known.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Expectations {
    pub signing: ExpectedSigner,
    pub companion_signing: ExpectedSigner,
    pub others_signing: ExpectedSigner,
    pub elf_order: ElfOrder,
    /// Whether a swap file may be for flash that the board does not describe.
    pub swap_area_optional: bool,
    /// Whether [`Verifier::board`] already has every change that the manifest makes.
    pub board_is_exact: bool,
    /// Bytes that were put in front of a flat kernel for its header.
    pub header_room: Option<u64>,
    /// Whether the file has just been signed, and has the name of its input.
    pub is_new_copy: bool,
}

/// How a file is signed. A caller that states `Unsigned` has warned of that itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ExpectedSigner {
    #[default]
    Unknown,
    Unsigned,
    By(PublicKey),
}

/// Which process each of [`Verifier::elves`] is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ElfOrder {
    /// Matched by names, code and entry points.
    #[default]
    Unknown,
    /// The kernel, then every program in the order of its tag.
    AsTags,
}

/// The result of [`Verifier::verify`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verdict {
    /// The image boots if none of these is an error.
    pub problems: Diagnostics,
    /// The checks that passed, a sentence each.
    pub passed: Vec<String>,
    /// How full flash and RAM are.
    pub usage: Vec<Usage>,
    /// The board that the image was checked for.
    pub board: Option<&'static str>,
    /// What booting the files would do to the device.
    #[doc(hidden)]
    pub hazards: Vec<Hazard>,
}

impl Verdict {
    /// Runs `check`, and notes `claim` if it finds no error.
    fn step(&mut self, claim: impl Into<String>, check: impl FnOnce(&mut Diagnostics)) -> bool {
        let mut found = Diagnostics::default();
        check(&mut found);
        let passed = !found.has_errors();
        if passed {
            self.passed.push(claim.into());
        }
        self.problems.append(found);
        passed
    }
}

impl Verifier<'_> {
    /// Runs every check that applies to `image`.
    pub fn verify(&self, image: &Image<'_>) -> Verdict {
        let given = [image].into_iter().chain(self.companion).chain(self.other_files.clone());
        let device = DeviceImage::of_all(given.collect());
        let files: Vec<&Image<'_>> = device.files.iter().map(DeviceFile::image).collect();

        let evidence = device.by_board_evidence().next().map_or(image, DeviceFile::image);
        let mut verdict = Verdict::default();
        let companion = device.companion().map(DeviceFile::image);
        let with_companion = Verifier { companion, ..self.clone() };
        let board = board::board_to_check(&with_companion, evidence, &mut verdict.problems);
        let board = board.as_ref();
        verdict.board = board.map(|board| board.name);
        device.check_they_boot_together(&mut verdict.problems);
        for file in [image].iter().chain(&self.companion).chain(&self.other_files) {
            destination::note_other_families(file, &mut verdict.problems);
        }
        // A flat kernel is for a boot loader that no board describes.
        let hardware = if image.is_flat_kernel() { None } else { board };
        let mut signed = Vec::new();
        for &file in &files {
            let signing = self.signing_of(file, image);
            signed.extend(self.check_signature(file, signing, &files, hardware, &mut verdict));
            self.check_destination(file, hardware, &mut verdict);
            destination::check_stage(file, board, &mut verdict.problems);
        }
        chain::check(&signed, &files, hardware, self.is_locked, &mut verdict);
        let elves = SortedElves::new(self, image, &device, board);
        if let (Some(elf), None) = (elves.loader, device.file(Role::Loader)) {
            verdict.passed.push(format!(
                "only the kind of loader that `{}` is, because there is no loader file to compare \
                 it with",
                elf.origin
            ));
        }
        self.check_all_contents(image, &device, &elves, board, &mut verdict);
        // Only a kernel's memory map tells one board from another.
        let known_board = board.filter(|_| self.board.is_some() || device.kernel().is_some());
        compatibility::check(&device, &elves, known_board, &mut verdict);
        verdict
    }

    fn signing_of(&self, file: &Image<'_>, first: &Image<'_>) -> ExpectedSigner {
        if ptr::eq(file, first) {
            self.expected.signing
        } else if self.companion.is_some_and(|companion| ptr::eq(file, companion)) {
            self.expected.companion_signing
        } else {
            self.expected.others_signing
        }
    }

    /// Checks the file's signatures, whatever its contents.
    fn check_signature<'f>(
        &self,
        file: &'f Image<'_>,
        signing: ExpectedSigner,
        files: &[&Image<'_>],
        board: Option<&Board>,
        verdict: &mut Verdict,
    ) -> Option<SignedFile<'f>> {
        let role = file.role();
        let is_alt_boot1 = file.stage == Some(Stage::AltBoot1);
        let checked_by = if is_alt_boot1 { Role::Boot0 } else { role.checked_by() };
        let checker = chain::CheckingStage::find(checked_by, files);
        let required = match signing {
            ExpectedSigner::By(key) => vec![key],
            _ => self.key.iter().chain(&self.other_keys).copied().collect(),
        };
        let listed = if checker.is_given { checker.keys() } else { Vec::new() };
        let candidates = signature::CandidateKeys { required, listed };
        let signer = signature::check(file, signing, &candidates, board, verdict);
        let appendix = match (&file.record, signer) {
            (Some(record), Some(_)) => self.check_appendix(file, record, &checker, verdict),
            (Some(_), None) => return None,
            (None, _) => appendix::AppendixSigners::default(),
        };
        appendix::check_required(
            &file.origin,
            appendix.post_quantum,
            &self.post_quantum_keys,
            verdict,
        );
        Some(SignedFile {
            origin: &file.origin,
            is_new_copy: self.expected.is_new_copy,
            role,
            record: file.record.as_ref()?,
            signer: signer?,
            appendix,
            checker,
        })
    }

    fn check_appendix(
        &self,
        file: &Image<'_>,
        record: &SignatureRecord,
        checker: &chain::CheckingStage,
        verdict: &mut Verdict,
    ) -> appendix::AppendixSigners {
        let mut candidates = checker.post_quantum_slots.clone();
        candidates.extend(record.extension.post_quantum_slots());
        let stated = self.post_quantum_keys.iter().chain(&self.known_post_quantum_keys);
        candidates.extend(stated.map(|&key| KeySlot::new(key, None)));
        appendix::check(file, record, &candidates, verdict)
    }

    /// Whether the file writes its own area of flash, and only what it should.
    fn check_destination(&self, file: &Image<'_>, board: Option<&Board>, verdict: &mut Verdict) {
        let area = board
            .and_then(|board| FlashDestination::of_file(&file.origin, file.role(), board).area());
        coverage::check(file, area, verdict);
        if let Some(board) = board {
            destination::check_area(file, board, self.expected.swap_area_optional, verdict);
            destination::check_uf2(file, board, &mut verdict.problems);
        }
    }

    /// A kernel image boots with its apps or swap, and every other file alone. The ELF files are
    /// for whatever `first` boots with.
    fn check_all_contents(
        &self,
        first: &Image<'_>,
        device: &BorrowedDevice<'_>,
        elves: &SortedElves<'_>,
        board: Option<&Board>,
        verdict: &mut Verdict,
    ) {
        let companion = device.companion().map(DeviceFile::image);
        let is_part_of_system =
            matches!(first.role(), Role::Loader | Role::Kernel | Role::App | Role::Swap);
        let elves_are_for =
            device.kernel().filter(|_| is_part_of_system).map_or(first, DeviceFile::image);
        for file in device.files.iter().map(DeviceFile::image) {
            let is_built_loader =
                !ptr::eq(file, first) && self.signing_of(file, first) != ExpectedSigner::Unknown;
            if is_built_loader || companion.is_some_and(|companion| ptr::eq(file, companion)) {
                continue;
            }
            let companion = companion.filter(|_| file.role() == Role::Kernel);
            let elves = if ptr::eq(file, elves_are_for) {
                elves.others.clone()
            } else {
                elves.loader.filter(|_| file.role() == Role::Loader).into_iter().collect()
            };
            Verifier { companion, elves, ..self.clone() }.check_contents(file, board, verdict);
        }
    }

    fn check_contents(&self, image: &Image<'_>, board: Option<&Board>, verdict: &mut Verdict) {
        let origin = image.origin.as_str();
        let payload = image.payload();
        if image.block().is_none() && self.elves.len() > 1 {
            let message = format!("`{origin}` holds one program");
            let help = "give at most one ELF";
            verdict.problems.push(Diagnostic::error("elf-mismatch", message).help(help));
        }
        let elf = self.elves.first().copied();
        let claim = if elf.is_some() {
            "the header is valid and agrees with the ELF"
        } else {
            "the header is valid"
        };
        let source = elf.map(|elf| flat::SourceElf { elf, room: self.expected.header_room });
        if let Some(board) = self.board.filter(|_| !self.expected.board_is_exact) {
            flat::check_board(image, board, elf, verdict);
        }
        match &image.content {
            ImageContent::Xous(block) => block::check(self, image, block, board, verdict),
            ImageContent::Linux(header) => {
                verdict.step(claim, |found| header.check(origin, payload, source, found));
            }
            ImageContent::Xrlinux(header) => {
                verdict.step(claim, |found| header.check(origin, payload, source, found));
            }
            ImageContent::Code(_) if image.is_binary => flat::check_binary(image, elf, verdict),
            ImageContent::Code(_) => code::check(image, board, elf, verdict),
        }
    }
}
