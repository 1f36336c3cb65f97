//! Whether a boot loader would start a flat kernel: the checks that both formats share.

mod linux;
mod xrlinux;

use xousimg_model::units::grouped;

use crate::address::PAGE;
use crate::formats::flat::MAX_GAP;
use crate::formats::flat::kernel::Kernel;
use crate::{Diagnostic, Diagnostics, Result};

/// The header field that gives a kernel's size in memory.
#[derive(Clone, Copy)]
struct SizeField {
    name: &'static str,
    bytes: u64,
}

impl Kernel<'_> {
    /// Lines this kernel up with `image`, which has `header_len` bytes of header that may differ
    /// and may have had room added, and checks that the image holds the ELF's bytes and covers its
    /// BSS.
    fn compare(
        &mut self,
        image: &[u8],
        header_len: usize,
        entry: Option<u64>,
        size: SizeField,
    ) -> Result<()> {
        // An ELF that starts with its header is entered there, or where the header points.
        let added = entry
            .and_then(|entry| entry.checked_sub(self.entry))
            .filter(|&added| added <= MAX_GAP + PAGE);
        let holds = |room: u64| {
            let skipped = header_len.saturating_sub(room as usize).min(self.flat.bytes.len());
            image.get(room as usize + skipped..room as usize + self.flat.bytes.len())
                == Some(&self.flat.bytes[skipped..])
        };
        let Some(room) = [Some(0), added].into_iter().flatten().find(|&room| holds(room)) else {
            return Err(self
                .elf
                .error("elf-mismatch", "is not the ELF that this image was made from")
                .help("give the ELF of the same build")
                .into());
        };
        self.extend_down(room);
        let SizeField { name: field, bytes: stated } = size;
        let needed = self.flat.memory_size;
        if stated >= needed {
            return Ok(());
        }
        let last = self.elf.loaded().next_back().map_or("", |section| &section.name);
        Err(Diagnostic::error(
            "image-size",
            format!(
                "`{field}` is {} bytes, but `{}` needs {} to the end of `{last}`",
                grouped(stated),
                self.elf.origin,
                grouped(needed)
            ),
        )
        .note("it must cover BSS, or the boot loader may put the device tree there")
        .help(
            "measure it to the end of BSS, or leave it 0 in the ELF for `cargo xousimg build` to \
             fill in",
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
        problems.push(
            Diagnostic::warning(
                "image-size",
                format!(
                    "`{field}` of `{origin}` is just the length of the file, which leaves no room \
                     for BSS"
                ),
            )
            .help("that is right only for a kernel with no BSS; give `--elf` to be sure"),
        );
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
    Err(Diagnostic::error(
        "image-size",
        format!(
            "`{field}` of `{origin}` is {} bytes, less than the file's {}",
            grouped(stated),
            grouped(file_len)
        ),
    )
    .help("it must be the size in memory, from the header to the end of BSS")
    .into())
}
