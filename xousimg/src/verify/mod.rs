//! Will it boot? Checksums, signature, place in flash, and a simulated load.

mod block;
mod board;
mod code;
mod contents;
mod flat;
mod pids;
mod place;
mod signature;

pub(crate) use board::likely_board;
use code::check_loader;
use place::{check_place, check_stage};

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
    /// The writer is checking its own work: `elves` are the kernel and then every program in order.
    pub(crate) building: bool,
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
        self.passed.extend(passed.then(|| claim.into()));
        self.problems.append(found);
        passed
    }
}

impl<'a> Verifier<'a> {
    pub(crate) fn for_build(board: &'a Board, elves: Vec<&'a Elf>) -> Verifier<'a> {
        Verifier { board: Some(board), elves, building: true, ..Verifier::default() }
    }

    /// Runs every check that applies to `image`.
    pub fn verify(&self, image: &Image<'_>) -> Verdict {
        let board = self.board.or_else(|| likely_board(image, self.likely_board));
        let mut verdict = Verdict { board: board.map(|board| board.name), ..Verdict::default() };
        let (origin, payload) = (image.origin.as_str(), image.payload());
        let flat = matches!(image.content, Content::Linux(_) | Content::Xrlinux(_));
        for file in [image].into_iter().chain(self.companion) {
            signature::check(self, file, board.filter(|_| !flat), &mut verdict);
            if let Some(board) = board.filter(|_| !self.building && !flat) {
                check_place(file, board, &mut verdict);
            }
        }
        check_stage(image, board, &mut verdict.problems);

        let elf = self.elves.first().copied();
        if !matches!(image.content, Content::Xous(_))
            && (self.elves.len() > 1 || self.companion.is_some())
        {
            let error = Diagnostic::error(
                "elf-mismatch",
                format!("`{origin}` holds one program, and boots alone"),
            );
            verdict.problems.push(error.help("give at most one ELF, and no second image"));
        }
        let sound = if elf.is_some() {
            "the header is sound and agrees with the ELF"
        } else {
            "the header is sound"
        };
        match &image.content {
            Content::Xous(block) => block::check(self, image, block, board, &mut verdict),
            Content::Linux(header) => {
                verdict.step(sound, |found| header.check(origin, payload, elf, found));
            }
            Content::Xrlinux(header) => {
                verdict.step(sound, |found| header.check(origin, payload, elf, found));
            }
            Content::Code(table) => check_loader(image, table.is_some(), board, elf, &mut verdict),
        }
        verdict
    }
}
