//! Programs that are flashed apart from the kernel.

use xousimg_model::board::Apps;

use crate::address::LoadOffset;
use crate::build::output::Built;
use crate::flash::{Place, app_origin};
use crate::formats::signature::{Role, Signer};
use crate::formats::xous::draft::{Draft, check_program_count};
use crate::formats::xous::tags::Placement;
use crate::formats::xous::{Program, swap};
use crate::verify::Verifier;
use crate::{Area, Board, Diagnostic, Diagnostics, Dialect, Image, Region, Result};

/// Detached apps. Fill in the fields, then call [`AppImage::build`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AppImage {
    /// What messages call the image.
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

    /// Makes `apps.img` or `swap.img`, and its UF2 if signed. It has passed [`Verifier::verify`].
    pub fn build(&self) -> Result<Built> {
        let (board, signer) = (&self.board, self.signer.as_ref());
        let names = self.apps.iter().map(|app| app.name.as_str());
        let mut problems = Diagnostics::default();
        let mut built = Built::default();
        problems.take(check_program_count(self.apps.len()));
        crate::formats::signature::check(signer, board, &self.name, &mut problems);

        let file = match (app_origin(board), board.apps, board.swap_ram) {
            (Some(origin), ..) => {
                let place = Place::new(&self.name, Role::App, board);
                let mut draft = Draft::new(
                    Region { area: Area { start: 0, size: 0 }, name: [0; 4] },
                    Dialect::Loader,
                );
                draft.push_programs(&self.apps, Placement::Flash, board, &mut problems);
                draft.push_names(names);
                draft.check(origin, &mut problems);
                problems.take(place.check(place.signed_len(draft.len()), &draft.largest()));
                problems.check()?;
                built.add_payload("apps.img", None, draft.write(origin), &place, signer)
            }
            (None, Apps::Swap, Some(ram)) => {
                let place = Place::new(&self.name, Role::Swap, board);
                let mut draft = swap::draft(ram, &self.apps, Dialect::Loader, board, &mut problems);
                draft.push_names(names);
                swap::check(&draft, &place, &mut problems);
                problems.check()?;
                built.add_file(
                    "swap.img",
                    swap::write(draft.write(LoadOffset(0)), self.nonce, signer),
                    &place,
                    signer.is_some(),
                )
            }
            _ => {
                let error = Diagnostic::error(
                    "board",
                    format!("{} does not load detached apps", board.name),
                );
                return Err(error.help("use `dabao` or `baosec`").about("board").into());
            }
        };
        let image = problems.require(Image::parse(file.name(), file.bytes()))?;
        let verifier = Verifier::for_build(board, self.apps.iter().map(|app| &app.elf).collect());
        built.finish(verifier.verify(&image), problems)
    }
}
