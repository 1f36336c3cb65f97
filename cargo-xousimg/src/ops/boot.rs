//! Gathers the files of one device, and boots them to learn whether they start.

use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::Image;
use xousimg_model::units::counted;

use crate::artifacts::contents::{Contents, Sources};
use crate::artifacts::locate::{System, system_of};
use crate::build::Builder;
use crate::build::built_image::BuiltImage;
use crate::build::cli_overrides::Overrides;
use crate::emulator::{self, Ending, Plan, Purpose};
use crate::ui::terminal::Terminal;

/// What booting some files has shown.
pub enum Trial {
    Booted,
    /// A device that is not emulated stood in the way. The user has been told.
    NoVerdict,
    Failed(Box<Diagnostic>),
}

/// The directory of the device's other files: from `flag`, or else from the image's `system`. If
/// that names an image, it is built.
pub fn system_dir(
    builder: &Builder<'_>,
    image: &Image,
    flag: Option<&Path>,
) -> Result<Option<PathBuf>> {
    let system = match system_of(builder.project, image, flag)? {
        None => return Ok(None),
        Some(System::Path(path)) => return Ok(Some(path)),
        Some(System::Image(system)) => system,
    };
    // The command line's programs and features are for the image that it names.
    let mut options = builder.options.clone();
    options.overrides = Overrides::default();
    let builder = Builder::new(builder.project, &options, builder.terminal)?;
    Ok(Some(builder.build_one(builder.resolve(system)?)?.files.dir))
}

/// The files of `built` that would be flashed, and what `system` adds to them.
pub fn contents_of(built: &BuiltImage, system: Option<PathBuf>) -> Result<Contents> {
    let files = &built.files;
    let mut own: Vec<PathBuf> =
        files.uf2_files.iter().map(|it| files.dir.join(it.name())).collect();
    if own.is_empty() {
        own.extend(
            [Some(&files.image), files.loader.as_ref(), files.swap.as_ref()]
                .into_iter()
                .flatten()
                .cloned(),
        );
    }
    let dialect = built.image.table.dialect.unwrap_or_default();
    Contents::read(&Sources { own, system, board: Some(built.board.clone()), dialect })
}

/// Boots `contents` until every program has started. `contents` has boot code.
pub fn try_to_boot(contents: Contents, terminal: &Terminal) -> Result<Trial> {
    let board = contents.board.name;
    terminal.status("Booting", format!("the files on an emulated {board}"));
    let ending = emulator::boot(&Plan::new(contents, Purpose::Trial), terminal)?;
    let doubts: Vec<Diagnostic> = match &ending {
        Ending::Interrupted { .. } => {
            return Err(Diagnostic::error("boot", "the boot was interrupted").into());
        }
        Ending::Booted { stages, programs, waits, doubts } if doubts.is_empty() => {
            for wait in waits {
                terminal.report(&wait.warning().into());
            }
            let mut started: Vec<String> = stages.iter().map(|&stage| stage.to_owned()).collect();
            started.extend((*programs > 0).then(|| counted(*programs, "program", "programs")));
            terminal.status("Booted", format!("{}, in the emulator", started.join(", then ")));
            return Ok(Trial::Booted);
        }
        Ending::Booted { doubts, .. } => doubts.iter().filter_map(Ending::error).collect(),
        Ending::Waiting(wait) if wait.device.device.is_some() => vec![wait.error()],
        _ => return Ok(ending.error().map_or(Trial::NoVerdict, |it| Trial::Failed(Box::new(it)))),
    };
    for doubt in doubts {
        terminal.report_as_warning(doubt);
    }
    let message = format!("the emulator cannot tell whether these files boot on a {board}");
    let warning = Diagnostic::warning("no-verdict", message)
        .note("the files need a peripheral that is not emulated");
    terminal.report(&warning.into());
    Ok(Trial::NoVerdict)
}
