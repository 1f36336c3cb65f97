//! Whether a boot loader would start a flat kernel: the checks that the formats share.

mod linux;
mod xrlinux;

use xousimg_model::layout::xrlinux::HeaderWord;
use xousimg_model::units::{grouped, human_size};

use super::Verdict;
use crate::address::PAGE;
use crate::formats::flat::MAX_GAP;
use crate::formats::flat::kernel::FlatKernel;
use crate::parse::ImageContent;
use crate::{Board, Diagnostic, Diagnostics, Elf, Image, Result};

/// The header field that gives a kernel's size in memory.
#[derive(Clone, Copy)]
struct SizeField {
    name: &'static str,
    bytes: u64,
}

/// The ELF that an image is said to be made from.
#[derive(Clone, Copy)]
pub(crate) struct SourceElf<'a> {
    pub elf: &'a Elf,
    /// Bytes that the writer put in front of the kernel, if known.
    pub room: Option<u64>,
}

/// Whether `board` has the RAM and the CPU for `image`, if that is a flat kernel.
pub(super) fn check_board(
    image: &Image<'_>,
    board: &Board,
    elf: Option<&Elf>,
    verdict: &mut Verdict,
) {
    let needed = match &image.content {
        ImageContent::Linux(header) => header.text_offset.saturating_add(header.image_size),
        ImageContent::Xrlinux(header) => header.field(HeaderWord::MSize).unwrap_or(0).into(),
        _ if image.is_binary => {
            let kernel =
                elf.and_then(|elf| FlatKernel::headerless(elf, &mut Diagnostics::default()).ok());
            kernel.map_or(image.payload().len() as u64, |kernel| kernel.flat.memory_size)
        }
        _ => return,
    };
    verdict.step(format!("the kernel is compatible with {}", board.name), |found| {
        let available = u64::from(board.ram.area.size);
        if available > 0 && needed > available {
            let message = format!(
                "`{}` needs {} of RAM, and {} has {}",
                image.origin,
                human_size(needed),
                board.name,
                human_size(available)
            );
            let help = "shrink the kernel, lower its `text-offset`, or name the right board";
            found.push(Diagnostic::error("ram-full", message).help(help));
        }
        // An emulator has every extension.
        if let Some(elf) = elf.filter(|_| board.qemu_machine.is_none()) {
            if elf.is_64 != board.isa.starts_with("rv64") {
                let fault = format!("has a different register width from {}'s CPU", board.name);
                found.push(
                    elf.error("elf-class", fault).help(format!("build it for {}", board.isa)),
                );
            }
            elf.check_isa(&board.isa, board.name, found);
        }
    });
}

/// A kernel with no header has nothing to be checked against but its ELF.
pub(super) fn check_binary(image: &Image<'_>, elf: Option<&Elf>, verdict: &mut Verdict) {
    let Some(elf) = elf else {
        let message = format!("`{}` is plain code, with no header to check", image.origin);
        let help = "give `--elf` to compare the file with its ELF";
        return verdict.problems.push(Diagnostic::warning("unchecked", message).help(help));
    };
    verdict.step(format!("it holds the code of `{}`", elf.origin), |found| {
        let kernel = FlatKernel::headerless(elf, &mut Diagnostics::default());
        if found.take(kernel).is_some_and(|kernel| kernel.flat.bytes != image.payload()) {
            found.push(mismatch(elf));
        }
    });
}

fn mismatch(elf: &Elf) -> Diagnostic {
    elf.error("elf-mismatch", "is not the ELF that this image was made from")
        .help("give the ELF of the same build")
}

fn truncated(origin: &str, image: &[u8], least_len: u64) -> Diagnostic {
    let message = format!(
        "`{origin}` is truncated: it has {} bytes, but needs at least {}",
        grouped(image.len() as u64),
        grouped(least_len)
    );
    Diagnostic::error("image-damaged", message).help("rebuild the file, or copy it again")
}

impl FlatKernel<'_> {
    /// Checks that `image` holds the ELF's bytes and that `size` covers its BSS. The first
    /// `header_len` bytes may differ. If room was added in front for the header, extends this
    /// kernel to match.
    fn compare(
        &mut self,
        origin: &str,
        image: &[u8],
        room: Option<u64>,
        header_len: usize,
        entry: Option<u64>,
        size: SizeField,
    ) -> Result<()> {
        // If `room` is unknown, the entry point shows how much was added. An ELF that starts with
        // its header had none.
        let by_entry = entry.and_then(|entry| entry.checked_sub(self.entry));
        let rooms = match room {
            Some(room) => vec![room],
            None => {
                by_entry.filter(|&added| added <= MAX_GAP + PAGE).into_iter().chain([0]).collect()
            }
        };
        let parts = |room: u64| {
            let skipped = header_len.saturating_sub(room as usize).min(self.flat.bytes.len());
            (image.get(room as usize + skipped..).unwrap_or_default(), &self.flat.bytes[skipped..])
        };
        let holds = |&room: &u64| {
            let (found, wanted) = parts(room);
            found.starts_with(wanted)
        };
        let Some(room) = rooms.iter().copied().find(holds) else {
            for room in rooms {
                let (found, wanted) = parts(room);
                if !found.is_empty() && wanted.starts_with(found) {
                    return Err(
                        truncated(origin, image, room + self.flat.bytes.len() as u64).into()
                    );
                }
            }
            return Err(mismatch(self.elf).into());
        };
        self.extend_down(room);
        let SizeField { name: field, bytes: stated } = size;
        let needed = self.flat.memory_size;
        if stated >= needed {
            return Ok(());
        }
        let within = self
            .elf
            .loaded()
            .filter(|section| section.load_address.wrapping_sub(self.flat.start) < needed);
        let last =
            within.max_by_key(|section| section.load_address).map_or("", |section| &section.name);
        Err(Diagnostic::error(
            "image-size",
            format!(
                "`{field}` is {} bytes, but `{}` needs {} to reach the end of `{last}`",
                grouped(stated),
                self.elf.origin,
                grouped(needed)
            ),
        )
        .note("the size must cover BSS, or the boot loader may put the device tree in BSS")
        .help(
            "make the size reach the end of BSS, or leave the field 0 in the ELF for `cargo \
             xousimg build` to fill in",
        )
        .into())
    }
}

/// Without the ELF, a size that leaves out BSS can only be suspected.
fn check_size_without_elf(
    origin: &str,
    SizeField { name: field, bytes: stated }: SizeField,
    file_len: u64,
    problems: &mut Diagnostics,
) {
    if stated >= file_len && stated <= file_len.next_multiple_of(16) {
        let message = format!(
            "`{field}` of `{origin}` is just the length of the file, which leaves no room \
             for BSS"
        );
        let warning = Diagnostic::warning("image-size", message)
            .help("that size is right only for a kernel with no BSS; give `--elf` to check");
        problems.push(warning);
    }
}

/// A size field must at least cover the file.
fn check_size_covers_file(
    origin: &str,
    SizeField { name: field, bytes: stated }: SizeField,
    file_len: u64,
) -> Result<()> {
    if stated >= file_len {
        return Ok(());
    }
    let message = format!(
        "`{field}` of `{origin}` is {} bytes, less than the file's {}",
        grouped(stated),
        grouped(file_len)
    );
    Err(Diagnostic::error("image-size", message)
        .help("set the field to the size in memory, from the header to the end of BSS")
        .into())
}
