//! Turns an ELF into a MiniELF: the sections of an `IniE`, `IniF` or `IniS` tag, and their bytes.
//!
//! The loader keeps one cursor in the payload and one set of permissions for a page. Each step here
//! removes one kind of layout that the loader would get wrong; `docs/formats.md` lists them.

use std::collections::BTreeSet;

use xousimg_model::layout::xous::{USER_END, USER_STACK_PAGES, USER_STACK_TOP};

use super::item::{BlockItem, PayloadRun};
use super::tags::{MAX_SECTION_LEN, MiniElfFlags, MiniElfSection, Placement, ProgramTag, Tag};
use crate::address::{LoadOffset, PAGE, VirtAddr, page_down, page_up};
use crate::elf::{EH_FRAME, EH_FRAME_HDR, ElfSection};
use crate::{Board, Diagnostics, Elf, Result};

/// A MiniELF section in the making.
#[derive(Clone, Copy)]
struct SectionPiece<'a> {
    source: &'a ElfSection,
    address: u64,
    /// Includes padding.
    len: u64,
    /// The first bytes; the rest are zeros.
    data: &'a [u8],
    flags: MiniElfFlags,
}

impl<'a> SectionPiece<'a> {
    fn new(source: &'a ElfSection) -> SectionPiece<'a> {
        let flags = MiniElfFlags {
            write: source.write,
            no_copy: source.data.is_none(),
            execute: source.execute,
            eh_frame: source.name == EH_FRAME,
            eh_frame_hdr: source.name == EH_FRAME_HDR,
        };
        SectionPiece {
            source,
            address: source.address,
            len: source.size,
            data: source.data.as_deref().unwrap_or_default(),
            flags,
        }
    }

    fn end(&self) -> u64 {
        self.address + self.len
    }

    /// The kernel takes an unwind flag to mark the table's first byte, so no other piece has it.
    fn plain_flags(&self) -> MiniElfFlags {
        MiniElfFlags { eh_frame: false, eh_frame_hdr: false, ..self.flags }
    }

    /// Stored zeros from `address` up to this piece.
    fn filler_from(&self, address: u64) -> SectionPiece<'a> {
        let flags = MiniElfFlags { no_copy: false, ..self.plain_flags() };
        SectionPiece { address, len: self.address - address, data: &[], flags, ..*self }
    }

    /// Takes off and returns the part before `address`.
    fn split_head(&mut self, address: u64) -> SectionPiece<'a> {
        let len = address - self.address;
        let (head, tail) = self.data.split_at(self.data.len().min(len as usize));
        let head = SectionPiece { len, data: head, ..*self };
        *self = SectionPiece {
            address,
            len: self.len - len,
            data: tail,
            flags: self.plain_flags(),
            ..*self
        };
        head
    }
}

/// The tag and payload of one program.
pub(super) fn lay_out<'a>(
    elf: &'a Elf,
    placement: Placement,
    board: &Board,
    problems: &mut Diagnostics,
) -> Result<BlockItem<'a>> {
    elf.check_for_xous(board, problems)?;
    check_addresses(elf)?;
    warn_of_constructors(elf, problems);
    let mut pieces: Vec<SectionPiece<'a>> = elf.loaded().map(SectionPiece::new).collect();
    if placement != Placement::Ram {
        store_counted_zeros(&mut pieces);
    }
    let pieces = pad(&pieces, placement);
    let mut pieces = make_code_executable(split_shared_pages(pieces, placement, elf, problems));
    if placement == Placement::Swap {
        avoid_spare_swap_pages(&mut pieces);
    }
    let pieces = split_oversized(pieces);

    let entry = |piece: &SectionPiece<'_>| MiniElfSection {
        address: VirtAddr(piece.address as u32),
        size: piece.len as u32,
        flags: piece.flags,
    };
    let sections = pieces.iter().map(entry).collect();
    let stored = pieces.iter().filter(|piece| !piece.flags.no_copy);
    Ok(BlockItem {
        tag: Tag::Program(ProgramTag {
            placement,
            load: LoadOffset::default(),
            entry: VirtAddr(elf.entry as u32),
            sections,
        }),
        phase: if placement == Placement::Flash { pieces[0].address % PAGE } else { 0 },
        payload: stored.map(|piece| PayloadRun { data: piece.data, len: piece.len }).collect(),
        origin: Some(&elf.origin),
    })
}

fn check_addresses(elf: &Elf) -> Result<()> {
    let stack_top = u64::from(USER_STACK_TOP);
    let reserved = [
        (0, PAGE, "page 0, which the loader cannot map"),
        (stack_top - u64::from(USER_STACK_PAGES) * PAGE, stack_top, "the stack"),
        (USER_END.into(), 1 << 32, "the range that the loader and kernel own"),
    ];
    let mut problems = Diagnostics::default();
    for (start, end, purpose) in reserved {
        if let Some(section) =
            elf.loaded().find(|section| section.address < end && start < section.end())
        {
            let fault = format!("puts `{}` in reserved memory: {purpose}", section.name);
            let error = elf
                .error("reserved-address", fault)
                .note(format!(
                    "the section is {:#x}..{:#x}; {start:#x}..{end:#x} is reserved",
                    section.address,
                    section.end()
                ))
                .help(
                    "link the program elsewhere, such as at 0x10000; if it is a kernel, list it \
                     as `kernel`",
                );
            problems.push(error);
        }
    }
    problems.check()
}

fn warn_of_constructors(elf: &Elf, problems: &mut Diagnostics) {
    for name in [".preinit_array", ".init_array", ".ctors"] {
        if !elf.loaded().any(|section| section.name.starts_with(name)) {
            continue;
        }
        let fault = format!("has constructors in `{name}`, which nothing on Xous runs");
        let warning = elf
            .warning("init-array", fault)
            .note("the crates `ctor` and `inventory`, and C++'s static objects, rely on them")
            .help("call that set-up code from `main` instead");
        problems.push(warning);
    }
}

/// Flash and swap cursors advance over zero-filled sections too, so any that is mapped, or that has
/// stored bytes after it, must really be there.
fn store_counted_zeros(pieces: &mut [SectionPiece<'_>]) {
    let last_stored = pieces.iter().rposition(|piece| !piece.flags.no_copy || !piece.flags.write);
    let Some(last_stored) = last_stored else { return };
    for piece in &mut pieces[..=last_stored] {
        piece.flags.no_copy = false;
    }
}

/// Counts each gap that the payload must keep in the piece before it.
fn pad<'a>(pieces: &[SectionPiece<'a>], placement: Placement) -> Vec<SectionPiece<'a>> {
    let in_place = placement == Placement::Flash;
    let last_mapped = pieces.iter().rposition(|piece| in_place && !piece.flags.write).unwrap_or(0);
    let mut padded = Vec::new();
    // The copy cursor starts at the load offset rounded down to a word.
    if in_place && !pieces[0].address.is_multiple_of(4) {
        padded.push(pieces[0].filler_from(pieces[0].address & !3));
    }
    for (index, mut piece) in pieces.iter().copied().enumerate() {
        let mut filler = None;
        if let Some(next) = pieces.get(index + 1).filter(|_| !piece.flags.no_copy) {
            let (end, gap) = (piece.end(), next.address - piece.end());
            if index >= last_mapped {
                piece.len += gap.min(end.next_multiple_of(next.source.align.clamp(1, PAGE)) - end);
            } else if end + gap % PAGE <= page_up(end) {
                piece.len += gap % PAGE;
            } else {
                // Padding that ran into another page would take that page's permissions.
                piece.len += page_up(end) - end;
                filler = Some(next.filler_from(page_down(next.address)));
            }
        }
        padded.push(piece);
        padded.extend(filler);
    }
    padded
}

/// A page has one backing and the permissions of its first section, so read-only bytes that share
/// a page with writable ones become writable pieces of their own.
fn split_shared_pages<'a>(
    pieces: Vec<SectionPiece<'a>>,
    placement: Placement,
    elf: &Elf,
    problems: &mut Diagnostics,
) -> Vec<SectionPiece<'a>> {
    let (mut shared, mut must_split) = (BTreeSet::new(), BTreeSet::new());
    for pair in pieces.windows(2) {
        let (before, after) = (pair[0], pair[1]);
        let page = page_down(after.address);
        if before.flags.write == after.flags.write || before.end() <= page || !shared.insert(page) {
            continue;
        }
        // A copied page that starts writable stays so, with no help.
        if after.flags.write || placement == Placement::Flash {
            must_split.insert(page);
        }
        let (fixed, variable) = if after.flags.write { (before, after) } else { (after, before) };
        let fault = format!(
            "has read-only `{}` and writable `{}` in one page",
            fixed.source.name, variable.source.name
        );
        problems.push(
            elf.warning("shared-page", fault)
                .note(format!("the whole page at {page:#x} will be writable"))
                .help(format!(
                    "put `. = ALIGN(4096);` before `{}` in the linker script",
                    after.source.name
                )),
        );
    }

    let mut split = Vec::new();
    for mut piece in pieces {
        let (first_page, last_page) = (page_down(piece.address), page_down(piece.end() - 1));
        if !piece.flags.write {
            if must_split.contains(&first_page) && first_page < last_page {
                let mut head = piece.split_head(first_page + PAGE);
                head.flags.write = true;
                split.push(head);
            }
            if must_split.contains(&last_page) && piece.address < last_page {
                split.push(piece.split_head(last_page));
            }
            piece.flags.write = must_split.contains(&last_page);
        }
        split.push(piece);
    }
    split
}

/// Newer loaders make a page executable only if its first section is. So where code starts further
/// into a page, the bytes that open that page become an executable piece of their own.
fn make_code_executable(pieces: Vec<SectionPiece<'_>>) -> Vec<SectionPiece<'_>> {
    let code = pieces.iter().filter(|piece| piece.flags.execute);
    let code_pages: BTreeSet<u64> = code.map(|piece| page_down(piece.address)).collect();
    let mut split: Vec<SectionPiece<'_>> = Vec::new();
    for mut piece in pieces {
        let last_page = page_down(piece.end() - 1);
        let opens_page = split.last().is_none_or(|before| before.end() <= last_page);
        if !piece.flags.execute && opens_page && code_pages.contains(&last_page) {
            // An unwind table stays whole, since its section's size is passed on to the program.
            if piece.address < last_page && piece.flags == piece.plain_flags() {
                split.push(piece.split_head(last_page));
            }
            piece.flags.execute = true;
        }
        split.push(piece);
    }
    split
}

/// After a section that ends on a page boundary, the copy pass opens the next swap page. If nothing
/// goes in it, the map pass does not count it and every later page is off by one.
fn avoid_spare_swap_pages(pieces: &mut [SectionPiece<'_>]) {
    for index in 1..pieces.len() {
        let end = pieces[index - 1].end();
        if end.is_multiple_of(PAGE) && page_down(pieces[index].address) != end {
            pieces[index - 1].len += 4;
        }
    }
}

fn split_oversized(pieces: Vec<SectionPiece<'_>>) -> Vec<SectionPiece<'_>> {
    let mut split = Vec::new();
    for mut piece in pieces {
        while piece.len > MAX_SECTION_LEN.into() {
            split.push(piece.split_head(page_down(piece.address + u64::from(MAX_SECTION_LEN))));
        }
        split.push(piece);
    }
    split
}
