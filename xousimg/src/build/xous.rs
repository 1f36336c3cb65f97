//! A whole Xous image: kernel, programs, loader and swap.

use xousimg_model::layout::xous::KERNEL_NAME;

use crate::address::{LoadOffset, PAGE, page_up};
use crate::build::output::Built;
use crate::flash::Place;
use crate::formats::loader;
use crate::formats::signature::{Role, Signer};
use crate::formats::xous::draft::{Draft, check_program_count};
use crate::formats::xous::swap::{self, Swap};
use crate::formats::xous::tags::{Placement, Tag};
use crate::formats::xous::{Program, kernel};
use crate::verify::Verifier;
use crate::{
    Board, BootFlag, Diagnostic, Diagnostics, Dialect, Elf, Image, Region, Result, Scheme, memory,
};

/// A Xous kernel with its first programs. Fill in the fields, then call [`XousImage::build`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct XousImage {
    /// What messages call the image.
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

    /// Makes `xous.img` and the files that go with it. They have passed [`Verifier::verify`].
    pub fn build(&self) -> Result<Built> {
        let mut problems = Diagnostics::default();
        let empty_swap = self.board.swap_ram.map(Swap::new);
        let swap = self.swap.as_ref().or(empty_swap.as_ref());
        let board = self.effective_board(swap);
        memory::check(board.ram, &board.regions, &mut problems);
        let origin = self.check_flash(&board, &mut problems);
        problems.take(check_program_count(self.programs().count()));
        let signer = self.signer.as_ref();
        // The swap file has its own scheme, so a signer is of use even on a board without one.
        let kernel_signer = signer.filter(|_| board.scheme.is_some() || swap.is_none());
        crate::formats::signature::check(kernel_signer, &board, &self.name, &mut problems);

        let main_place = Place::new(&self.name, Role::Kernel, &board);
        let main = self.draft(&board, swap, &mut problems);
        main.check(origin, &mut problems);
        problems.take(main_place.check(main_place.signed_len(main.len()), &main.largest()));

        let swap_place = Place::new(&self.name, Role::Swap, &board);
        let swapped = swap.map(|swap| {
            let draft = swap::draft(swap.ram, &swap.programs, self.dialect, &board, &mut problems);
            swap::check(&draft, &swap_place, &mut problems);
            (draft, swap.nonce)
        });
        match (swap, &self.swap_signer, signer) {
            (Some(_), Some(own), _) => own.check_for(Role::Swap, Scheme::Baochip, &mut problems),
            (Some(_), None, Some(signer)) => signer.check(Scheme::Baochip, &mut problems),
            _ => {}
        }

        let loader_place = Place::new(&self.name, Role::Loader, &board);
        let loader = self.loader.as_ref().map(|elf| loader::write(elf, &board, &mut problems));
        let loader = loader.and_then(|loader| problems.take(loader));
        if let Some(loader) = &loader {
            match (&self.loader_signer, board.scheme) {
                (Some(own), Some(scheme)) => own.check_for(Role::Loader, scheme, &mut problems),
                (Some(own), None) => {
                    crate::formats::signature::check(Some(own), &board, &self.name, &mut problems)
                }
                (None, _) => {}
            }
            problems.take(
                loader_place.check(
                    loader_place.signed_len(loader.len() as u64),
                    "that is the loader alone",
                ),
            );
        }
        problems.check()?;

        let mut built = Built::default();
        let main = built.add_payload(
            "xous.img",
            Some("xous_presign.img"),
            main.write(origin),
            &main_place,
            kernel_signer,
        );
        if let Some(loader) = loader {
            let loader_signer = self.loader_signer.as_ref().or(kernel_signer);
            built.add_payload("loader.bin", None, loader, &loader_place, loader_signer);
        }
        // Swapped programs are named in the main block, and swap has no version floor of its own.
        let swap_signer = self.swap_signer.as_ref().or(signer).map(Signer::without_min_version);
        let swap_file = swapped.map(|(draft, nonce)| {
            let file = swap::write(draft.write(LoadOffset(0)), nonce, swap_signer.as_ref());
            built.add_file("swap.img", file, &swap_place, swap_signer.is_some())
        });

        let image = problems.require(Image::parse_as(main.name(), main.bytes(), self.dialect))?;
        let swap_image = swap_file
            .as_ref()
            .map(|file| Image::parse_as(file.name(), file.bytes(), self.dialect))
            .transpose();
        let swap_image = problems.require(swap_image)?;
        let elves =
            std::iter::once(&self.kernel).chain(self.programs().map(|program| &program.elf));
        let mut verifier = Verifier::for_build(&board, elves.collect());
        verifier.companion = swap_image.as_ref();
        built.finish(verifier.verify(&image), problems)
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
        let is_shipped = |region: &Region| {
            xousimg_model::board::PRESETS.iter().any(|preset| preset.regions.contains(region))
        };
        for region in board.regions.to_mut().iter_mut().filter(|region| !is_shipped(region)) {
            region.area.size = page_up(region.area.size.into()).try_into().unwrap_or(u32::MAX);
        }
        board
    }

    /// Returns the load offset of the block itself.
    fn check_flash(&self, board: &Board, problems: &mut Diagnostics) -> LoadOffset {
        let absolute = self.boot_flags.contains(&BootFlag::Absolute);
        let mut refuse = |message: String, help: &str| {
            problems.push(Diagnostic::error("flash", message).help(help).about("flash"))
        };
        match (board.flash, board.block_address()) {
            (Some(flash), _) if flash.end() > 1 << 32 => {
                refuse(format!("flash ends at {:#x}, past 32 bits", flash.end()), "check `flash`")
            }
            (_, Some(address)) if !u64::from(address).is_multiple_of(PAGE) => refuse(
                format!(
                    "the argument block would be at {address:#x}, which is not a page boundary"
                ),
                "move `flash.start` so that the block, after any signature record, starts on a \
                 multiple of 4096",
            ),
            (None, _) if absolute => refuse(
                "the `absolute` boot flag needs the image's address".to_owned(),
                "set `flash = { start, size }`",
            ),
            _ => {}
        }
        LoadOffset(board.block_address().filter(|_| absolute).unwrap_or(0))
    }

    fn draft<'a>(
        &'a self,
        board: &Board,
        swap: Option<&Swap>,
        problems: &mut Diagnostics,
    ) -> Draft<'a> {
        let mut draft = Draft::new(board.ram, self.dialect);
        if let Some(swap) = swap {
            draft.push_tag(Tag::Swap(swap.ram));
        }
        if !board.regions.is_empty() {
            draft.push_tag(Tag::Regions(board.regions.to_vec()));
        }
        if !self.boot_flags.is_empty() {
            draft.push_tag(Tag::BootFlags(BootFlag::word(&self.boot_flags)));
        }
        draft.push_programs(&self.init, Placement::Ram, board, problems);
        draft.push_programs(&self.xip, Placement::Flash, board, problems);
        let kernel = kernel::lay_out(&self.kernel, board, problems);
        if let Some(kernel) = problems.take(kernel) {
            draft.push_process(KERNEL_NAME, kernel);
        }
        draft.push_names(
            std::iter::once(KERNEL_NAME)
                .chain(self.programs().map(|program| program.name.as_str())),
        );
        draft
    }
}
