//! Checks the board, and the manifest's changes to its memory.

use super::ImageValidator;
use crate::board::{Apps, Board, PRESETS};
use crate::diagnostic::Diagnostics;
use crate::layout::xous::BootFlag;
use crate::manifest::image::Image;
use crate::outline::Format;
use crate::text::{is_printable_ascii, suggest};
use crate::units::from_hex;

impl Image {
    /// Fails if this image holds apps that run from flash, and `images` has kernels for their
    /// board, but none that could load them.
    pub fn check_kernels_among(&self, images: &[&Image]) -> Result<(), Diagnostics> {
        let Some(board) = self.preset() else { return Ok(()) };
        if self.format() != Format::XousApp || !matches!(board.apps, Apps::Flash(_)) {
            return Ok(());
        }
        let mut problems = Diagnostics::default();
        for kernel in images {
            if kernel.format() != Format::Xous || kernel.preset().as_ref() != Some(&board) {
                continue;
            }
            if !kernel.table.boot_flags.contains(&BootFlag::Absolute) {
                return Ok(());
            }
            let message = format!(
                "image `{}` has the `absolute` boot flag, so it cannot load the separately flashed \
                 apps of `{}`",
                kernel.name, self.name
            );
            let error = kernel.error("absolute-apps", "boot-flags", message);
            problems
                .push(error.help("remove `absolute`, or list the apps under that image's `xip`"));
        }
        problems.check()
    }
}

impl ImageValidator<'_> {
    pub(super) fn board(&mut self) {
        let (image, table, format) = (self.image, &self.image.table, self.image.format());
        if let (Some(name), None) = (&table.board, image.preset()) {
            let presets = PRESETS.iter().map(|board| board.name);
            return self.refuse("board", format!("unknown board `{name}`"), suggest(name, presets));
        }
        let board = image.board(None);
        if format == Format::XousApp && board.apps == Apps::Unsupported {
            let help = "set `board` to `dabao` or `baosec`; on other boards, list the programs in \
                        the `xous` image";
            self.refuse(
                "board",
                "a `xous-app` image needs a board that loads detached apps (apps that are flashed \
                 separately from the kernel)",
                help,
            );
        }
        if let Some(stage) = image.stage()
            && let Err(problems) = board.check_stage(stage)
        {
            self.problems.append(problems.map(|problem| problem.at(image.locate("stage"))));
        }
        self.memory(&board);
        self.swap(&board);
    }

    fn memory(&mut self, board: &Board) {
        let (image, table, format) = (self.image, &self.image.table, self.image.format());
        if (format == Format::Xous || table.ram.is_some())
            && board.ram.area.size == 0
            && !image.has_map_files()
        {
            let help = "set `board`, `svd` or `csr-csv`, or `ram = { start = ..., size = ... }`";
            self.refuse(
                "ram",
                format!("image `{}` does not say where its RAM is, or how large it is", image.name),
                help,
            );
        }
        for (index, region) in table.regions.iter().enumerate() {
            self.region_name(&format!("regions.{index}.name"), &region.name);
        }
        if let Some(name) = table.ram.as_ref().and_then(|ram| ram.name.as_ref()) {
            self.region_name("ram.name", name);
        }
        if table.svd.is_some() && table.csr_csv.is_some() {
            self.refuse(
                "csr-csv",
                "`svd` and `csr-csv` both give the memory map",
                "keep one of them",
            );
        }
        if table.flash.is_some() && board.flash.is_none() {
            self.refuse(
                "flash",
                "`flash` needs `start` and `size` on this board",
                "set both `start` and `size`",
            );
        }
    }

    fn region_name(&mut self, key: &str, name: &str) {
        if !is_printable_ascii(name) {
            let message = format!("the name `{name}` is not plain ASCII");
            self.refuse(key, message, "use up to four letters or digits");
        }
    }

    fn swap(&mut self, board: &Board) {
        let (image, format) = (self.image, self.image.format());
        let Some(swap) = &image.table.swap else { return };
        if image.preset().is_some() && board.swap_area.is_none() {
            self.refuse(
                "swap",
                format!("{} has no swap", board.name),
                "list these programs under `xip` to run them from flash",
            );
        } else if image.swap_ram().is_none() {
            self.refuse(
                "swap",
                "`swap` needs `start` and `size` on this board",
                "set both `start` and `size`",
            );
        } else if format == Format::XousApp && image.swap_ram() != board.swap_ram {
            self.refuse(
                "swap",
                "an app image cannot set the bounds of swap; the kernel's image sets them",
                "remove `start` and `size`",
            );
        }
        if let Some(nonce) = &swap.nonce
            && from_hex::<8>(nonce).is_none()
        {
            self.refuse(
                "swap.nonce",
                format!("`{nonce}` is not 16 hex digits"),
                "write 16 hex digits, or remove `nonce` to use a hash of the contents",
            );
        }
    }
}
