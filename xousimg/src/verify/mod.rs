//! Will it boot? Checksums, signature, place in flash, and a simulated load.

mod block;
mod contents;
mod linux;
mod pids;
mod signature;

use xousimg_model::board::{Apps, LoaderStyle, PRESETS};

use crate::build::output::{OVERFLOW, Slot, Usage};
use crate::formats::loader;
use crate::formats::signature::{PublicKey, Role};
use crate::formats::uf2;
use crate::parse::Content;
use crate::{Board, Diagnostic, Diagnostics, Elf, Image, Scheme};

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

/// The preset that `image` seems to be for.
pub(crate) fn likely_board<'a>(image: &Image<'_>, hint: Option<&'a Board>) -> Option<&'a Board> {
    let scheme = image.record.as_ref().map(|record| record.scheme);
    let suits = |board: &&Board| match (image.role(), &image.content) {
        (Role::Kernel, Content::Xous(block)) => {
            *board.regions == *block.regions()
                && block.ram.area.start == board.ram.area.start
                && (block.swap().is_none() || board.swap_area.is_some())
        }
        (Role::App, _) => matches!(board.apps, Apps::Flash(_)),
        (Role::Swap, Content::Xous(block)) => {
            board.swap_area.is_some()
                && board
                    .swap_ram
                    .map_or(board.ram.area.contains(block.ram.area.start.into()), |ram| {
                        ram.start == block.ram.area.start
                    })
        }
        (_, Content::Code(table)) => {
            board.scheme.is_some()
                && board.scheme == scheme.or(table.as_ref().map(|_| Scheme::Baochip))
        }
        _ => false,
    };
    let fits = |board: &&Board| {
        Slot::new("", image.role(), board).check(image.flashed_len() as u64, "").is_ok()
    };
    hint.into_iter().chain(PRESETS.iter()).filter(suits).find(fits).or(PRESETS.iter().rfind(suits))
}

fn check_stage(image: &Image<'_>, board: Option<&Board>, problems: &mut Diagnostics) {
    if image.stage.is_some() && !matches!(image.content, Content::Code(_)) {
        let message = format!("`{}` is not a bare-metal program, so it has no stage", image.origin);
        return problems.push(Diagnostic::error("stage", message).help("leave out `--stage`"));
    }
    // Of a board that does not say where its loader is, nothing is known.
    let board = board.filter(|board| board.loader_area.is_some());
    if let (Some(stage), Some(board)) = (image.stage.or(image.role().stage()), board) {
        problems.record(board.check_stage(stage));
    }
}

/// Whether the file fits its area of flash, and its UF2 puts it there.
fn check_place(image: &Image<'_>, board: &Board, verdict: &mut Verdict) {
    let (origin, role) = (&image.origin, image.role());
    let mut board = board.clone();
    if let Some(swap) = image.block().and_then(|block| block.swap()) {
        board.make_room_for_swap(swap);
    }
    let slot = Slot { subject: format!("`{origin}`"), role, board: &board };
    let len = image.flashed_len() as u64;
    let len =
        if image.record.is_some() || image.swap.is_some() { len } else { slot.signed_len(len) };
    verdict.usage.extend(slot.usage(len));
    if slot.area().is_some() {
        let claim = format!("`{origin}` fits {}'s {} area", board.name, role.name());
        verdict.step(claim, |found| found.record(slot.check(len, OVERFLOW)));
    } else if matches!(role, Role::App | Role::Swap) {
        let error = Diagnostic::error(
            "board",
            format!("{} has no {} area for `{origin}`", board.name, role.name()),
        );
        verdict.problems.push(error.help("check `--board`"));
    }
    if let Some(wrapper) = image.uf2.filter(|wrapper| {
        !board.uf2
            || wrapper.address != role.uf2_address()
            || wrapper.family != Some(uf2::BAOCHIP_FAMILY)
    }) {
        verdict.problems.push(
            Diagnostic::error(
                "uf2-address",
                format!(
                    "`{origin}` is a UF2 file that {} would not put in its {} area",
                    board.name,
                    role.name()
                ),
            )
            .note(format!(
                "it is for address {:#x} of family {:#x}",
                wrapper.address,
                wrapper.family.unwrap_or(0)
            ))
            .help(format!(
                "a Baochip takes it at {:#x}, in family {:#x}",
                role.uf2_address(),
                uf2::BAOCHIP_FAMILY
            )),
        );
    }
}

fn check_loader(
    image: &Image<'_>,
    has_table: bool,
    board: Option<&Board>,
    elf: Option<&Elf>,
    verdict: &mut Verdict,
) {
    let Some(elf) = elf else {
        if image.record.is_none() {
            let warning = Diagnostic::warning(
                "unchecked",
                format!("`{}` is plain code, with no checksum or signature to check", image.origin),
            );
            verdict.problems.push(warning.help("give `--elf` to compare it with its ELF"));
        }
        return;
    };
    let stated_board = board.cloned().unwrap_or(Board::custom(crate::Region::new(0, 0, "")));
    let mut board = stated_board.clone();
    let styles: &[LoaderStyle] = if has_table {
        &[LoaderStyle::DataTable]
    } else {
        &[LoaderStyle::WithoutData, LoaderStyle::Whole]
    };
    verdict.step(format!("it holds the code of `{}`", elf.origin), |found| {
        let made_from_elf = styles.iter().any(|&style| {
            board.loader_style = style;
            loader::write(elf, &board, &mut Diagnostics::default())
                .is_ok_and(|bytes| bytes == image.payload())
        });
        if !made_from_elf {
            found.push(
                elf.error(
                    "elf-mismatch",
                    format!("is not the ELF that `{}` was made from", image.origin),
                )
                .help("give the ELF of the same build"),
            );
        } else if let Some(stage) = image.stage.or(image.role().stage())
            && styles.contains(&stated_board.loader_style)
        {
            // Only an error, such as the wrong address, is the file's concern.
            let mut faults = Diagnostics::default();
            found.take(loader::write_stage(elf, &stated_board, stage, &mut faults));
            found.record(faults.check());
        }
    });
}
