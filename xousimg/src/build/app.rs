//! Programs that are flashed apart from the kernel.

use xousimg_model::board::Apps;

use super::finish::{FileBody, UnsignedFile, WrittenImage};
use super::output::Built;
use super::preset;
use super::xous::check_swap;
use crate::address::LoadOffset;
use crate::flash::{FlashDestination, app_origin};
use crate::formats::signature::{self, Role, Signer};
use crate::formats::xous::tags::Placement;
use crate::formats::xous::writer::{BlockWriter, check_program_count};
use crate::formats::xous::{Program, swap};
use crate::{Area, Board, Diagnostic, Diagnostics, Dialect, Region, Result};

/// Detached apps. Fill in the fields, then call [`AppImage::build`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AppImage {
    /// The image's name in messages.
    pub name: String,
    /// The device: `dabao` runs apps from flash, `baosec` from swap.
    pub board: Board,
    /// The apps.
    pub apps: Vec<Program>,
    /// The nonce of a swap file; by default, from a hash of the contents.
    pub nonce: Option<[u8; 8]>,
    /// Signs the file.
    pub signer: Option<Signer>,
}

impl AppImage {
    /// An unsigned image of `apps`.
    pub fn new(name: impl Into<String>, board: Board, apps: Vec<Program>) -> AppImage {
        AppImage { name: name.into(), board, apps, nonce: None, signer: None }
    }

    /// Makes and verifies `apps.img` or `swap.img`, and its UF2 if signed.
    pub fn build(&self) -> Result<Built> {
        let board = &self.board;
        let mut problems = Diagnostics::default();
        problems.record(check_program_count(self.apps.len()));
        signature::check(self.signer.as_ref(), board, &self.name, &mut problems);

        let file = match (app_origin(board), board.apps, board.swap_ram) {
            (Some(origin), ..) => self.write_for_flash(origin, &mut problems)?,
            (None, Apps::Swap, Some(ram)) => self.write_for_swap(ram, &mut problems)?,
            _ => {
                let message = format!(
                    "{} does not load detached apps (apps that are flashed separately from the \
                     kernel)",
                    board.name
                );
                let error =
                    Diagnostic::error("board", message).help("use the board `dabao` or `baosec`");
                return Err(error.about("board").into());
            }
        };
        let elves = self.apps.iter().map(|app| &app.elf).collect();
        let built = WrittenImage::new(file, elves).sign_and_verify(problems)?;
        preset::verify(built, board, Dialect::Loader, None, self.signer.as_ref())
    }

    fn write_for_flash(
        &self,
        origin: LoadOffset,
        problems: &mut Diagnostics,
    ) -> Result<UnsignedFile<'_>> {
        let destination = FlashDestination::new(&self.name, Role::App, &self.board);
        let no_ram = Region { area: Area { start: 0, size: 0 }, name: [0; 4] };
        let mut writer = BlockWriter::new(no_ram, Dialect::Loader);
        writer.push_programs(&self.apps, Placement::Flash, &self.board, problems);
        writer.push_names(self.names());
        writer.check(origin, problems);
        problems.record(destination.check_payload(writer.len(), &writer.largest()));
        problems.check()?;
        let body = FileBody::Plain(writer.write(origin));
        Ok(UnsignedFile {
            name: "apps.img",
            presign_name: None,
            body,
            destination,
            signer: self.signer.as_ref(),
        })
    }

    fn write_for_swap(&self, ram: Area, problems: &mut Diagnostics) -> Result<UnsignedFile<'_>> {
        let destination = FlashDestination::new(&self.name, Role::Swap, &self.board);
        let mut writer = swap::writer(ram, &self.apps, Dialect::Loader, &self.board, problems);
        writer.push_names(self.names());
        check_swap(&writer, &destination, problems);
        problems.check()?;
        let body = FileBody::Swap(swap::write(&writer, self.nonce));
        Ok(UnsignedFile {
            name: "swap.img",
            presign_name: None,
            body,
            destination,
            signer: self.signer.as_ref(),
        })
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.apps.iter().map(|app| app.name.as_str())
    }
}
