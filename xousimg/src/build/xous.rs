//! A whole Xous image: kernel, programs, loader and swap.

use xousimg_model::board::PRESETS;
use xousimg_model::layout::xous::KERNEL_NAME;

use super::finish::{FileBody, UnsignedFile, WrittenImage};
use super::output::Built;
use super::preset;
use crate::address::{LoadOffset, PAGE, page_up};
use crate::flash::{FlashDestination, check_addressable};
use crate::formats::loader;
use crate::formats::signature::{self, Role, Signer};
use crate::formats::xous::swap::{self, Swap};
use crate::formats::xous::tags::{Placement, Tag};
use crate::formats::xous::writer::{BlockWriter, check_program_count};
use crate::formats::xous::{Program, kernel};
use crate::{Board, BootFlag, Diagnostic, Diagnostics, Dialect, Elf, Result, memory};

/// A Xous kernel with its first programs. Fill in the fields, then call [`XousImage::build`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct XousImage {
    /// The image's name in messages.
    pub name: String,
    /// The device.
    pub board: Board,
    /// The kernel.
    pub kernel: Elf,
    /// The loader, for `loader.bin`.
    pub loader: Option<Elf>,
    /// Programs copied to RAM (`IniE`). PIDs follow this order, from 2.
    pub init: Vec<Program>,
    /// Programs run in place from flash (`IniF`).
    pub xip: Vec<Program>,
    /// Swap, for `swap.img`. A board with RAM for swap alone, as `baosec` is, gets it regardless.
    pub swap: Option<Swap>,
    /// Bits of the `Bflg` tag.
    pub boot_flags: Vec<BootFlag>,
    /// The layout of the argument block.
    pub dialect: Dialect,
    /// Signs every file, in the board's scheme.
    pub signer: Option<Signer>,
    /// Signs the loader in place of `signer`.
    pub loader_signer: Option<Signer>,
    /// Signs the swap file in place of `signer`.
    pub swap_signer: Option<Signer>,
}

impl XousImage {
    /// An unsigned image with no programs yet.
    pub fn new(name: impl Into<String>, board: Board, kernel: Elf) -> XousImage {
        XousImage {
            name: name.into(),
            board,
            kernel,
            loader: None,
            init: Vec::new(),
            xip: Vec::new(),
            swap: None,
            boot_flags: Vec::new(),
            dialect: Dialect::Loader,
            signer: None,
            loader_signer: None,
            swap_signer: None,
        }
    }

    /// Makes and verifies `xous.img` and the files that go with it.
    pub fn build(&self) -> Result<Built> {
        let mut problems = Diagnostics::default();
        let empty_swap = self.board.swap_ram.map(Swap::new);
        let swap = self.swap.as_ref().or(empty_swap.as_ref());
        let board = self.effective_board(swap);
        memory::check(board.ram, &board.regions, &mut problems);
        preset::check_kernel(&self.name, &board, &mut problems);
        let origin = self.check_flash(&board, &mut problems);
        problems.record(check_program_count(self.programs().count()));
        // The swap file has its own scheme, so a signer is of use even on a board without one.
        let signs_swap_only = board.scheme.is_none() && swap.is_some();
        let kernel_signer = if signs_swap_only { None } else { self.signer.as_ref() };
        signature::check(kernel_signer, &board, &self.name, &mut problems);

        let destination = |role| FlashDestination::new(&self.name, role, &board);
        let writer = self.writer(&board, swap, &mut problems);
        writer.check(origin, &mut problems);
        problems.record(destination(Role::Kernel).check_payload(writer.len(), &writer.largest()));
        let swap_writer =
            swap.map(|swap| self.swap_writer(swap, &destination(Role::Swap), &mut problems));
        let loader = self.write_loader(&destination(Role::Loader), &mut problems);
        problems.check()?;

        let main = UnsignedFile {
            name: "xous.img",
            presign_name: Some("xous_presign.img"),
            body: FileBody::Plain(writer.write(origin)),
            destination: destination(Role::Kernel),
            signer: kernel_signer,
        };
        let loader = loader.map(|loader| UnsignedFile {
            name: "loader.bin",
            presign_name: None,
            body: FileBody::Plain(loader),
            destination: destination(Role::Loader),
            signer: self.loader_signer.as_ref().or(kernel_signer),
        });
        // Swap has no version floor of its own.
        let swap_signer = self.swap_signer.as_ref().or(self.signer.as_ref());
        let swap_signer = swap_signer.map(Signer::without_min_version);
        let companion = swap.zip(swap_writer).map(|(swap, writer)| UnsignedFile {
            name: "swap.img",
            presign_name: None,
            body: FileBody::Swap(swap::write(&writer, swap.nonce)),
            destination: destination(Role::Swap),
            signer: swap_signer.as_ref(),
        });
        let mut elves = vec![&self.kernel];
        elves.extend(self.programs().map(|program| &program.elf));
        let written = WrittenImage {
            loader,
            loader_elf: self.loader.as_ref(),
            companion,
            dialect: self.dialect,
            swap_area_optional: !board.fixed_addresses,
            ..WrittenImage::new(main, elves)
        };
        let built = written.sign_and_verify(problems)?;
        preset::verify(built, &board, self.dialect, None, kernel_signer)
    }

    /// Swapped programs are named in the main block, so this one has no `PNam`.
    fn swap_writer<'a>(
        &self,
        swap: &'a Swap,
        destination: &FlashDestination<'_>,
        problems: &mut Diagnostics,
    ) -> BlockWriter<'a> {
        let writer =
            swap::writer(swap.ram, &swap.programs, self.dialect, destination.board, problems);
        check_swap(&writer, destination, problems);
        if let Some(own) = &self.swap_signer {
            own.check_for(Role::Swap, problems);
        } else if let Some(signer) = &self.signer {
            signer.check(problems);
        }
        writer
    }

    /// `None` if there is no loader, or it is too faulty to flatten.
    fn write_loader(
        &self,
        destination: &FlashDestination<'_>,
        problems: &mut Diagnostics,
    ) -> Option<Vec<u8>> {
        let flattened = loader::write(self.loader.as_ref()?, destination.board, problems);
        let bytes = problems.take(flattened)?;
        if let Some(own) = &self.loader_signer {
            match destination.board.scheme {
                Some(_) => own.check_for(Role::Loader, problems),
                None => signature::check(Some(own), destination.board, &self.name, problems),
            }
        }
        problems.record(
            destination.check_payload(bytes.len() as u64, "the file holds only the loader"),
        );
        Some(bytes)
    }

    fn programs(&self) -> impl Iterator<Item = &Program> {
        self.init.iter().chain(&self.xip).chain(self.swap.iter().flat_map(|swap| &swap.programs))
    }

    fn effective_board(&self, swap: Option<&Swap>) -> Board {
        let mut board = self.board.clone();
        if let Some(swap) = swap {
            board.make_room_for_swap(swap.ram);
        }
        // The loader rounds a region's length up in one place and down in another.
        for region in board.regions.to_mut() {
            let is_shipped = PRESETS.iter().any(|preset| preset.regions.contains(region));
            if !is_shipped {
                region.area.size = page_up(region.area.size.into()).try_into().unwrap_or(u32::MAX);
            }
        }
        board
    }

    /// Returns the load offset of the block itself.
    fn check_flash(&self, board: &Board, problems: &mut Diagnostics) -> LoadOffset {
        let absolute = self.boot_flags.contains(&BootFlag::Absolute);
        let refuse = |message: String, help: &str| {
            Err(Diagnostic::error("flash", message).help(help).about("flash").into())
        };
        let placement = match (board.flash, board.block_address()) {
            (_, Some(address)) if !u64::from(address).is_multiple_of(PAGE) => refuse(
                format!(
                    "the argument block (the image's tags) would be at {address:#x}, which is not \
                     a page boundary"
                ),
                "move `flash.start` so that the block, after any signature record, starts on a \
                 multiple of 4096",
            ),
            (None, _) if absolute => refuse(
                "the `absolute` boot flag needs the image's address in flash".to_owned(),
                "set `flash = { start, size }`",
            ),
            _ => Ok(()),
        };
        problems.record(board.flash.map_or(Ok(()), check_addressable).and(placement));
        if absolute { LoadOffset(board.block_address().unwrap_or(0)) } else { LoadOffset(0) }
    }

    fn writer<'a>(
        &'a self,
        board: &Board,
        swap: Option<&Swap>,
        problems: &mut Diagnostics,
    ) -> BlockWriter<'a> {
        let mut writer = BlockWriter::new(board.ram, self.dialect);
        if let Some(swap) = swap {
            writer.push_tag(Tag::Swap(swap.ram));
        }
        if !board.regions.is_empty() {
            writer.push_tag(Tag::Regions(board.regions.to_vec()));
        }
        if !self.boot_flags.is_empty() {
            writer.push_tag(Tag::BootFlags(BootFlag::word(&self.boot_flags)));
        }
        writer.push_programs(&self.init, Placement::Ram, board, problems);
        writer.push_programs(&self.xip, Placement::Flash, board, problems);
        let kernel = kernel::lay_out(&self.kernel, board, problems);
        if let Some(kernel) = problems.take(kernel) {
            writer.push_process(KERNEL_NAME, kernel);
        }
        let mut names = vec![KERNEL_NAME];
        names.extend(self.programs().map(|program| program.name.as_str()));
        writer.push_names(names);
        writer
    }
}

/// Checks that `writer` makes a valid swap file that fits `destination`.
pub(super) fn check_swap(
    writer: &BlockWriter<'_>,
    destination: &FlashDestination<'_>,
    problems: &mut Diagnostics,
) {
    writer.check(LoadOffset(0), problems);
    problems.record(destination.check(swap::file_len(writer), &writer.largest()));
    problems.record(swap::check_block_len(writer.block_len()));
}
