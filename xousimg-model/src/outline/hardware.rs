//! How a manifest's keys change a board.

use crate::board::{Area, Board, Region, Scheme, Stage};

/// The `start` and `size` of a table such as `ram`. A key that is left out keeps the board's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    /// The first address.
    pub start: Option<u32>,
    /// The length in bytes.
    pub size: Option<u32>,
}

impl Bounds {
    fn over(self, default: Option<Area>) -> Option<Area> {
        Some(Area {
            start: self.start.or(default.map(|area| area.start))?,
            size: self.size.or(default.map(|area| area.size))?,
        })
    }
}

/// The keys that say where an image's RAM and flash are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hardware {
    /// The preset that `board` names.
    pub preset: Option<Board>,
    /// The boot stage of a bare-metal image.
    pub stage: Option<Stage>,
    /// Whether `svd` or `csr-csv` replaces the preset's memory map.
    pub has_map_files: bool,
    /// `ram`.
    pub ram: Option<Bounds>,
    /// `flash`.
    pub flash: Option<Bounds>,
    /// `swap`.
    pub swap: Option<Bounds>,
    /// `sign.scheme`.
    pub scheme: Option<Scheme>,
}

impl Hardware {
    /// The board with these changes. `mapped_ram` is the RAM of the map files, if the caller has
    /// read them. RAM whose bounds nothing states has size 0.
    pub fn board(&self, mapped_ram: Option<Region>) -> Board {
        let unknown_ram = Region::new(0, 0, "sram");
        let mut board = self.preset.clone().unwrap_or(Board::custom(unknown_ram));
        if let Some(ram) = mapped_ram {
            board.ram = ram;
        } else if self.has_map_files {
            board.ram = unknown_ram;
        }
        if let Some(ram) = self.ram {
            let known = Some(board.ram.area).filter(|area| area.size > 0);
            board.ram.area = ram.over(known).unwrap_or(board.ram.area);
        }
        if let Some(stage) = self.stage {
            board.flash = board.stage_area(stage);
        }
        if let Some(flash) = self.flash {
            board.flash = flash.over(board.flash);
        }
        board.scheme = self.scheme.or(board.scheme);
        board
    }

    /// Swap RAM, if the image has swap and its bounds are known. A board that has RAM for nothing
    /// else always has swap.
    pub fn swap_ram(&self) -> Option<Area> {
        let of_board = self.preset.as_ref().and_then(|board| board.swap_ram);
        match self.swap {
            Some(swap) => swap.over(of_board),
            None => of_board,
        }
    }

    /// The board as the constants describe it: no map file is read, and swap has taken its share.
    pub fn board_for_kernel(&self) -> Board {
        let mut board = self.board(None);
        if let Some(swap) = self.swap_ram() {
            board.make_room_for_swap(swap);
        }
        board
    }
}
