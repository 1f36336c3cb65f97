//! Will it boot? Checksums, signature, place in flash, and a simulated load.

mod address_space;
mod block;
mod board;
mod code;
mod contents;
mod flat;
mod limits;
mod pids;
mod place;
mod signature;

pub(crate) use board::likely_board;
pub(crate) use limits::check_ram;

use crate::flash::Usage;
use crate::parse::{Content, Image};
use crate::{Board, Diagnostic, Diagnostics, Elf, PublicKey};

/// What to check an image against. With the defaults, the image is checked against itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verifier<'a> {
    /// The device. The default is the preset that the image's memory map or signature suggests.
    pub board: Option<&'a Board>,
    /// A preset to try before the others, when `board` is not given.
    #[doc(hidden)]
    pub likely_board: Option<&'a Board>,
    /// The key that must have signed it.
    pub key: Option<PublicKey>,
    /// ELF files to compare the loaded memory with, byte for byte.
    pub elves: Vec<&'a Elf>,
    /// The swap or app file that boots with this kernel image.
    pub companion: Option<&'a Image<'a>>,
    pub(crate) expected: Expected,
}

/// What the caller knows of the files beforehand. The default is nothing.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Expected {
    pub signing: Signing,
    pub companion_signing: Signing,
    pub elf_order: ElfOrder,
    /// Whether a swap file may be for flash that the board does not describe.
    pub swap_area_optional: bool,
    /// Whether [`Verifier::board`] already has every change that the manifest makes.
    pub board_is_exact: bool,
}

/// How a file is signed. A caller that states this has chosen it, so the choice is confirmed and
/// draws no warning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Signing {
    #[default]
    Unknown,
    Unsigned,
    By(PublicKey),
}

/// Which process each of [`Verifier::elves`] is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ElfOrder {
    /// To be found from names, code and entry points.
    #[default]
    Unknown,
    /// The kernel, then every program in the order of its tag.
    AsTags,
}

/// What [`Verifier::verify`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verdict {
    /// The image boots if none of these is an error.
    pub problems: Diagnostics,
    /// What was checked and found right, a sentence each.
    pub passed: Vec<String>,
    /// How full flash and RAM are.
    pub usage: Vec<Usage>,
    /// The board that it was checked for.
    pub board: Option<&'static str>,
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
        let mut verdict = Verdict::default();
        let board = board::board_to_check(self, image, &mut verdict.problems);
        let board = board.as_ref();
        verdict.board = board.map(|board| board.name);
        // A flat kernel is for a boot loader that no board describes.
        let device = if image.is_flat_kernel() { None } else { board };
        self.check_delivery(image, self.expected.signing, device, &mut verdict);
        if let Some(companion) = self.companion {
            self.check_delivery(companion, self.expected.companion_signing, device, &mut verdict);
        }
        place::check_stage(image, board, &mut verdict.problems);
        self.check_contents(image, board, &mut verdict);
        verdict
    }

    /// Whether the device would accept the file, whatever is in it.
    fn check_delivery(
        &self,
        file: &Image<'_>,
        signing: Signing,
        board: Option<&Board>,
        verdict: &mut Verdict,
    ) {
        signature::check(file, signing, self.key, board, verdict);
        if let Some(board) = board {
            place::check_area(file, board, self.expected.swap_area_optional, verdict);
            place::check_uf2(file, board, &mut verdict.problems);
        }
    }

    fn check_contents(&self, image: &Image<'_>, board: Option<&Board>, verdict: &mut Verdict) {
        let origin = image.origin.as_str();
        let payload = image.payload();
        if image.block().is_none() && (self.elves.len() > 1 || self.companion.is_some()) {
            let message = format!("`{origin}` holds one program, and boots alone");
            let help = "give at most one ELF, and no second image";
            verdict.problems.push(Diagnostic::error("elf-mismatch", message).help(help));
        }
        let elf = self.elves.first().copied();
        let sound = if elf.is_some() {
            "the header is sound and agrees with the ELF"
        } else {
            "the header is sound"
        };
        match &image.content {
            Content::Xous(block) => block::check(self, image, block, board, verdict),
            Content::Linux(header) => {
                verdict.step(sound, |found| header.check(origin, payload, elf, found));
            }
            Content::Xrlinux(header) => {
                verdict.step(sound, |found| header.check(origin, payload, elf, found));
            }
            Content::Code(table) => code::check(image, table.is_some(), board, elf, verdict),
        }
    }
}
