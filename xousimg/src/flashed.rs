//! What a device holds once a file is flashed, whether or not the file would boot.

use crate::flash::Place;
use crate::verify::likely_board;
use crate::{Board, Image, KeySlot, Role};

/// Where one file lies in flash.
#[derive(Clone, Copy, Debug)]
pub struct Flashed<'a> {
    /// What it is for.
    pub role: Role,
    /// The address of the first of `bytes`.
    pub address: u32,
    /// The address of its argument block or code: behind the signature, if it has one.
    pub payload_address: u32,
    /// The file, without any UF2 around it.
    pub bytes: &'a [u8],
}

#[doc(hidden)]
impl<'a> Image<'a> {
    /// What messages call it.
    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// Itself, then the files that are joined to it in one UF2 file.
    pub fn parts(&self) -> impl Iterator<Item = &Image<'a>> {
        [self].into_iter().chain(&self.joined)
    }

    /// The preset that it seems to be for.
    pub fn likely_board(&self) -> Option<Board> {
        likely_board(self, None).cloned()
    }

    /// `None` if `board` has no place for it. An unsigned file goes where its bytes would be once
    /// it was signed.
    pub fn flashed_to(&self, board: &Board) -> Option<Flashed<'_>> {
        let role = self.role();
        let address = match (self.uf2, Place::of_file(&self.origin, role, board).area()) {
            (Some(uf2), _) => uf2.address,
            (None, area) if self.record.is_some() || self.swap.is_some() => area?.start,
            (None, area) => board.payload_address(area?),
        };
        let payload_address = address.wrapping_add(self.body.start as u32);
        Some(Flashed { role, address, payload_address, bytes: &self.bytes })
    }

    /// The address and bytes of whatever else its UF2 file writes.
    pub fn stray_writes(&self) -> impl Iterator<Item = (u32, &[u8])> {
        self.strays.iter().map(|stray| (stray.address, &stray.bytes[..]))
    }
}

/// The public key and tag of each of the four slots in Baochip's own boot stages.
pub fn reference_keys() -> [([u8; 32], [u8; 4]); 4] {
    let slots = KeySlot::standard();
    std::array::from_fn(|index| (slots[index].key.to_bytes(), slots[index].tag))
}
