//! A UF2 file with no signature, such as the Linux kernel that a signed stub starts.

use std::sync::Arc;

use xousimg_model::units::human_size;

use super::{DeviceImage, InputFile};
use crate::formats::uf2;
use crate::parse::is_image;
use crate::{Area, Diagnostic, Diagnostics, Stage};

/// Bytes for a bare-metal program to find in flash. boot1 writes them, and nothing checks them.
#[derive(Clone, Debug)]
pub struct UnsignedData {
    /// The file's name in messages.
    pub name: String,
    /// The input file.
    pub source: Arc<InputFile>,
    /// The address and bytes of each run of flash that the file writes.
    pub writes: Vec<(u32, Vec<u8>)>,
}

impl UnsignedData {
    /// `None` unless `source` is a sound UF2 file for a Baochip that holds no signed file and no
    /// Xous image.
    pub fn parse(name: &str, source: InputFile) -> Option<UnsignedData> {
        let runs = uf2::read(source.uf2.as_ref()?).ok()?;
        if runs[0].wrapper.family != Some(uf2::BAOCHIP_FAMILY) || runs.iter().any(is_image) {
            return None;
        }
        let writes = runs.into_iter().map(|run| (run.wrapper.address, run.data)).collect();
        Some(UnsignedData { name: name.to_owned(), source: Arc::new(source), writes })
    }

    /// Warns that no boot stage checks the data.
    pub fn warning(&self) -> Diagnostic {
        let len = human_size(self.writes.iter().map(|(_, bytes)| bytes.len() as u64).sum());
        let message = format!("`{}` is unsigned: {len} at {:#x}", self.name, self.writes[0].0);
        Diagnostic::warning("unsigned-data", message).note(
            "no boot stage checks these bytes, so the bare-metal program gets them even if they \
             are damaged",
        )
    }

    fn areas(&self) -> impl Iterator<Item = Area> {
        self.writes.iter().map(|(start, bytes)| Area { start: *start, size: bytes.len() as u32 })
    }
}

impl DeviceImage {
    /// Each unsigned file must lie in the bare-metal program's flash, and over no other file.
    pub(super) fn check_unsigned_data(&self, problems: &mut Diagnostics) {
        let board = &self.board;
        let free = [board.stage_area(Stage::Baremetal).filter(|_| board.uf2), board.swap_area];
        let mut taken = Vec::new();
        for file in self.files.iter().filter(|file| file.is_boot_code()) {
            taken
                .push((Area { start: file.address, size: file.bytes().len() as u32 }, file.name()));
        }
        for data in &self.unsigned_data {
            let is_free = |area: &Area| free.iter().flatten().any(|free| free.covers(*area));
            let overlaps = |(other, _): &&(Area, &str)| data.areas().any(|it| it.overlaps(*other));
            let fault = if self.bare_metal().is_none() {
                "has no bare-metal program beside it".to_owned()
            } else if let Some(Area { start, .. }) = data.areas().find(|area| !is_free(area)) {
                format!(
                    "writes at {start:#x}, outside the flash that {} has for a program",
                    board.name
                )
            } else if let Some((_, other)) = taken.iter().find(|it| overlaps(it)) {
                format!("would be written over `{other}`")
            } else {
                taken.extend(data.areas().map(|area| (area, data.name.as_str())));
                continue;
            };
            let message = format!("`{}` is unsigned, and {fault}", data.name);
            let help =
                "leave the file out, or make it for an address behind the bare-metal program";
            problems.push(Diagnostic::error("unsigned-data", message).help(help));
        }
    }
}
