//! Checks the board, and the manifest's changes to its memory.

use super::Checker;
use crate::board::{Apps, PRESETS};
use crate::outline::Format;
use crate::text::{is_printable_ascii, suggest};

impl Checker<'_> {
    pub(super) fn board(&mut self) {
        let (image, table, format) = (self.image, &self.image.table, self.image.format());
        if let (Some(name), None) = (&table.board, image.preset()) {
            let presets = PRESETS.iter().map(|board| board.name);
            return self.refuse("board", format!("unknown board `{name}`"), suggest(name, presets));
        }
        let board = image.board(None);
        if format == Format::XousApp && board.apps == Apps::Unsupported {
            let help = "set `board` to `dabao` or `baosec`; other boards take programs in their \
                        `xous` image";
            self.refuse("board", "a `xous-app` image needs a board that loads detached apps", help);
        }
        if let Some(Err(problems)) = image.stage().map(|stage| board.check_stage(stage)) {
            self.problems.append(problems.map(|problem| problem.at(image.locate("stage"))));
        }
        if (format == Format::Xous || table.ram.is_some())
            && board.ram.area.size == 0
            && !image.has_map_files()
        {
            let help = "set `board`, `svd` or `csr-csv`, or `ram = { start = ..., size = ... }`";
            self.refuse(
                "ram",
                format!(
                    "image `{}` does not say where its RAM is, or gives it no size",
                    image.name
                ),
                help,
            );
        }
        let regions = table
            .regions
            .iter()
            .enumerate()
            .map(|(index, region)| (format!("regions.{index}.name"), &region.name));
        let ram =
            table.ram.iter().filter_map(|ram| Some(("ram.name".to_owned(), ram.name.as_ref()?)));
        for (key, name) in regions.chain(ram).filter(|(_, name)| !is_printable_ascii(name)) {
            self.refuse(
                &key,
                format!("the name `{name}` is not plain ASCII"),
                "use up to four letters or digits",
            );
        }
        if table.svd.is_some() && table.csr_csv.is_some() {
            self.refuse(
                "csr-csv",
                "`svd` and `csr-csv` both give the memory map",
                "keep one of them",
            );
        }
        if table.flash.is_some() && board.flash.is_none() {
            self.refuse("flash", "`flash` needs `start` and `size` on this board", "state both");
        }
        let Some(swap) = &table.swap else { return };
        if image.preset().is_some() && board.swap_area.is_none() {
            self.refuse(
                "swap",
                format!("{} has no swap", board.name),
                "list these programs under `xip`",
            );
        } else if image.swap_ram().is_none() {
            self.refuse("swap", "`swap` needs `start` and `size` on this board", "state both");
        } else if format == Format::XousApp && image.swap_ram() != board.swap_ram {
            self.refuse(
                "swap",
                "the kernel's image sets the bounds of swap",
                "remove `start` and `size`",
            );
        }
        if let Some(nonce) = &swap.nonce
            && (nonce.len() != 16 || !nonce.chars().all(|c| c.is_ascii_hexdigit()))
        {
            self.refuse(
                "swap.nonce",
                format!("`{nonce}` is not 16 hex digits"),
                "remove it to use a hash of the contents",
            );
        }
    }
}
