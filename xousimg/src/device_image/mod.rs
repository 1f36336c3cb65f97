//! The files on one device: for the verifier, and for whatever flashes, watches or runs them.
//!
//! [`DeviceImage::choose`] takes one file for each flash area, and needs no board.
//! [`DeviceImage::placed_on`] then gives each file its address. Neither judges whether the files
//! would boot.

mod file;
mod unsigned_data;

use std::fmt;
use std::sync::Arc;

pub use self::file::{
    ALT_BOOT1_BANNER, DeviceFile, DeviceProcess, FileRank, HoldsImage, InputFile, ProcessKind,
};
pub use self::unsigned_data::UnsignedData;
use crate::flash::FlashDestination;
use crate::{Board, Diagnostic, Diagnostics, Image, KeySlot, Region, Result, Role};

/// The contents of a device's flash.
#[derive(Clone, Debug)]
pub struct DeviceImage<I = Image<'static>> {
    /// A board with no memory, until [`DeviceImage::placed_on`] has set it.
    pub board: Board,
    /// In the order in which they were given.
    pub files: Vec<DeviceFile<I>>,
    /// Data for a bare-metal program among `files`.
    pub unsigned_data: Vec<UnsignedData>,
    /// The files that lost their flash area to others.
    pub left_out: Vec<LeftOut<I>>,
}

/// A file that lost its flash area to another file.
#[derive(Clone, Debug)]
pub struct LeftOut<I = Image<'static>> {
    /// The file that is not flashed.
    pub file: DeviceFile<I>,
    /// The name of the file that is flashed instead.
    pub winner: String,
}

impl fmt::Display for LeftOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, because {} is used in its place", self.file.name(), self.winner)
    }
}

impl<'a> DeviceImage<&'a Image<'a>> {
    /// Takes all of `images`, and the files that are joined to them.
    pub(crate) fn of_all(mut images: Vec<&'a Image<'a>>) -> Self {
        images.extend(images.clone().into_iter().flat_map(|image| &image.joined));
        let source = Arc::new(InputFile::default());
        let files = images.into_iter().map(|image| DeviceFile::new(image, source.clone()));
        DeviceImage::of_files(files.collect())
    }
}

impl DeviceImage {
    /// Keeps the candidates of the lowest [`FileRank`] for each flash area.
    pub fn choose(candidates: Vec<DeviceFile>, unsigned_data: Vec<UnsignedData>) -> DeviceImage {
        // A vendor's directory has several files for the loader's place.
        let has_kernel = candidates.iter().any(|file| file.role() == Role::Kernel);
        let priority = |file: &DeviceFile| {
            let may_yield = has_kernel && file.source.rank != FileRank::Named;
            (file.source.rank, may_yield && file.role() == Role::Baremetal)
        };
        let mut winners = Vec::new();
        for file in &candidates {
            let rivals = candidates.iter().filter(|other| share_an_area(file, other));
            let best = rivals.min_by_key(|other| priority(other));
            winners.push(
                best.filter(|best| priority(best) < priority(file)).map(|it| it.name().to_owned()),
            );
        }
        let mut device = DeviceImage { unsigned_data, ..DeviceImage::of_files(Vec::new()) };
        for (file, winner) in candidates.into_iter().zip(winners) {
            match winner {
                Some(winner) => device.left_out.push(LeftOut { file, winner }),
                None => device.files.push(file),
            }
        }
        device
    }

    /// Adds the files of `other` whose flash areas are still free.
    pub fn completed_by(mut self, other: DeviceImage) -> DeviceImage {
        self.files.extend(other.files);
        self.unsigned_data.extend(other.unsigned_data);
        let mut device = DeviceImage::choose(self.files, self.unsigned_data);
        device.left_out.extend(self.left_out.into_iter().chain(other.left_out));
        device
    }

    /// Fails unless each file has a flash area of its own on `board`.
    pub fn placed_on(mut self, board: Board) -> Result<DeviceImage> {
        for file in &mut self.files {
            file.address = address_on(file.image(), &board).ok_or_else(|| {
                let message = format!("`{}` is not a boot file for {}", file.name(), board.name);
                let help = "give only files for one board; `cargo xousimg inspect FILE` shows a \
                            file's format and board";
                Diagnostic::error("boot", message).help(help)
            })?;
        }
        self.board = board;
        let mut problems = Diagnostics::default();
        for (one, other) in self.pairs().filter(|(one, other)| share_an_area(one, other)) {
            let (one, other) = (one.name(), other.name());
            let message =
                format!("`{one}` and `{other}` would be written to the same place in flash");
            let help = "name only the files to boot; a file named on the command line takes \
                        precedence over the files in a directory";
            problems.push(Diagnostic::error("boot", message).help(help));
        }
        self.check_unsigned_data(&mut problems);
        problems.check().map(|()| self)
    }
}

impl<I: HoldsImage> DeviceImage<I> {
    fn of_files(files: Vec<DeviceFile<I>>) -> DeviceImage<I> {
        let board = Board::custom(Region::new(0, 0, ""));
        DeviceImage { board, files, unsigned_data: Vec::new(), left_out: Vec::new() }
    }

    /// The first file with this role.
    pub fn file(&self, role: Role) -> Option<&DeviceFile<I>> {
        self.files.iter().find(|file| file.role() == role)
    }

    /// The files in the order of their addresses, which is how they boot.
    pub fn in_boot_order(&self) -> impl Iterator<Item = &DeviceFile<I>> {
        let mut files: Vec<_> = self.files.iter().collect();
        files.sort_by_key(|file| file.address);
        files.into_iter()
    }

    /// The files that the CPU runs before any kernel, in order.
    pub fn boot_code(&self) -> impl Iterator<Item = &DeviceFile<I>> {
        self.in_boot_order().filter(|file| file.is_boot_code())
    }

    /// The program that has the loader's place.
    pub fn bare_metal(&self) -> Option<&DeviceFile<I>> {
        self.files.iter().find(|file| file.is_bare_metal())
    }

    /// The Xous kernel's image, unless a bare-metal program has the place of its loader.
    pub fn kernel(&self) -> Option<&DeviceFile<I>> {
        let mut kernels = self.files.iter().filter(|file| file.role() == Role::Kernel);
        kernels.find(|file| file.image().block().is_some()).filter(|_| self.bare_metal().is_none())
    }

    /// The app or swap file, if there is a kernel for it to boot with.
    pub fn companion(&self) -> Option<&DeviceFile<I>> {
        self.kernel()?;
        self.files.iter().find(|file| matches!(file.role(), Role::App | Role::Swap))
    }

    /// The files, with the best evidence of the board first. A kernel's memory map settles it.
    pub fn by_board_evidence(&self) -> impl Iterator<Item = &DeviceFile<I>> {
        let mut files: Vec<_> = self.files.iter().collect();
        files.sort_by_key(|file| {
            let has_tags = file.image().block().is_some();
            [!has_tags, has_tags && file.role() != Role::Kernel, file.role() != Role::Loader]
        });
        files.into_iter()
    }

    /// Whether there is a kernel, and it needs a swap file.
    pub fn has_swap(&self) -> bool {
        self.kernel().is_some_and(DeviceFile::has_swap)
    }

    /// The role of a file that is still needed for the device to boot.
    pub fn missing_file(&self) -> Option<Role> {
        if self.bare_metal().is_some() {
            None
        } else if self.file(Role::Loader).is_none() {
            Some(Role::Loader)
        } else if self.kernel().is_none() {
            Some(Role::Kernel)
        } else {
            (self.has_swap() && self.file(Role::Swap).is_none()).then_some(Role::Swap)
        }
    }

    /// The kernel and every program, in the order of their PIDs. None without a kernel.
    pub fn processes(&self) -> Vec<DeviceProcess> {
        let Some(kernel) = self.kernel() else { return Vec::new() };
        let files = [Some(kernel), self.file(Role::App), self.file(Role::Swap)];
        let mut all: Vec<DeviceProcess> =
            files.into_iter().flatten().flat_map(|file| file.processes.clone()).collect();
        all.sort_by_key(|process| process.kind != ProcessKind::Kernel);
        all
    }

    /// Refuses each pair of files of which a device can hold or boot only one.
    pub(crate) fn check_they_boot_together(&self, problems: &mut Diagnostics) {
        let excludes =
            |file: &DeviceFile<I>, other: &DeviceFile<I>| match (file.role(), other.role()) {
                (Role::Baremetal, Role::Boot0 | Role::Boot1) => false,
                (Role::Baremetal, _) | (Role::App, Role::Swap) => true,
                _ => share_an_area(file, other) || file.image().is_flat_kernel(),
            };
        for (one, other) in self.pairs() {
            if excludes(one, other) || excludes(other, one) {
                let message =
                    format!("`{}` does not boot together with `{}`", other.name(), one.name());
                let help = "give one file for each stage: boot0, boot1, the loader, the kernel, \
                            and its apps or swap";
                problems.push(Diagnostic::error("companion", message).help(help));
            }
        }
    }

    /// Every pair of files, the earlier first.
    fn pairs(&self) -> impl Iterator<Item = (&DeviceFile<I>, &DeviceFile<I>)> {
        let files = self.files.iter().enumerate();
        files.flat_map(|(index, later)| self.files[..index].iter().map(move |one| (one, later)))
    }
}

fn share_an_area<I: HoldsImage>(one: &DeviceFile<I>, other: &DeviceFile<I>) -> bool {
    one.role() == other.role() || one.is_in_loaders_place() && other.is_in_loaders_place()
}

/// `None` if `board` has no flash area for `image`. An unsigned file goes where its bytes would be
/// once signed.
fn address_on(image: &Image<'_>, board: &Board) -> Option<u32> {
    // A swap file has a Baochip's signature on every board.
    let suits_board = image.role() == Role::Swap
        || image.scheme().is_none_or(|scheme| Some(scheme) == board.scheme);
    if !suits_board || image.is_flat_kernel() {
        return None;
    }
    match (image.uf2, FlashDestination::of_file(&image.origin, image.role(), board).area()) {
        (Some(uf2), _) => Some(uf2.address),
        (None, area) if image.record.is_some() || image.swap.is_some() => Some(area?.start),
        (None, area) => Some(board.payload_address(area?)),
    }
}

/// The public key and tag of each of the four slots in Baochip's own boot stages.
pub fn reference_keys() -> [([u8; 32], [u8; 4]); 4] {
    let slots = KeySlot::standard();
    std::array::from_fn(|index| (slots[index].key.to_bytes(), slots[index].tag))
}
