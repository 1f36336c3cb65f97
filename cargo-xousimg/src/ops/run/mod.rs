//! Starts an image, or finished files: in the built-in emulator, in QEMU or with a `runner`.

mod emulated;
mod external;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use xousimg::{Dialect, Result};
use xousimg_emulator::PartSpec;
use xousimg_model::manifest::Image;
use xousimg_model::manifest::schema::Format;

pub use self::emulated::{resume, run_files};
use super::{boot, runner_args};
use crate::build::{Builder, Options};
use crate::emulator::Attachments;
use crate::emulator::gdb::Gdb;
use crate::emulator::qemu::bios::Bios;
use crate::project::Project;
use crate::ui::terminal::Terminal;

const RUNNER_HELP: &str = "add `runner = [\"PROGRAM\", \"{image}\"]`, or write the image to a \
                           device with `cargo xousimg flash`";

#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    pub build: Options,
    /// The device's other files, instead of the image's `system`.
    pub system: Option<PathBuf>,
    /// The run succeeds once the console shows this.
    pub until: Option<String>,
    pub timeout: Option<Duration>,
    pub gdb: Option<Gdb>,
    pub attachments: Attachments,
    /// More arguments for QEMU or the runner.
    pub extra_args: Vec<OsString>,
}

/// What starts an image.
enum Route<'a> {
    Runner(&'a [String]),
    /// QEMU has its board.
    Qemu,
    Emulator,
    /// It has only programs, and nothing gives it the rest of its device's files.
    BuiltInImage,
}

/// Returns the status of QEMU or the runner.
pub fn run(
    project: &Project,
    image: &Image,
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let builder = Builder::new(project, &options.build, terminal)?;
    let resolved = builder.resolve(image)?;
    let image = &resolved.image.clone();
    let route = route(image, options)?;
    if let (Route::Runner(_) | Route::Qemu, Some(flag)) = (&route, options.attachments.any_flag()) {
        let (key, what) =
            if let Route::Qemu = route { ("board", "QEMU") } else { ("runner", "its `runner`") };
        let message = format!(
            "`{flag}` works only in the built-in emulator, but image `{}` runs in {what}",
            image.name
        );
        let help = "leave out the flag; flags for QEMU or a runner go after `--`";
        return Err(image.error("runner", key, message).help(help).into());
    }
    // A runner may well flash a device.
    let is_for_emulator = !matches!(route, Route::Runner(_));
    let build_options = Options { is_for_emulator, ..options.build.clone() };
    let builder = Builder { options: &build_options, ..builder };
    let (mut system, options) = (None, &mut options.clone());
    match route {
        Route::Runner(words) => terminal.report(&runner_args::unknown(image, "runner", words)),
        Route::Qemu => drop(Bios::stated(image)?),
        Route::Emulator => {
            system = boot::system_dir(&builder, image, options.system.as_deref())?;
            options.attachments.parts.splice(..0, parts_of(image)?);
        }
        Route::BuiltInImage => {}
    }
    let built = builder.build_one(resolved)?;
    match route {
        Route::Runner(words) => external::run_runner(&built, words, options, terminal),
        Route::Qemu => external::run_qemu(&built, options, terminal),
        Route::BuiltInImage => emulated::run_apps(&built, options, terminal),
        Route::Emulator => emulated::run_image(&built, system, options, terminal),
    }
}

fn parts_of(image: &Image) -> Result<Vec<PartSpec>> {
    let parse = |text: &String| {
        let wrong = |cause| format!("cannot wire `{}`: {cause}", text.escape_debug());
        text.parse().map_err(|cause| image.error("pins", "parts", wrong(cause)).into())
    };
    image.table.parts.iter().map(parse).collect()
}

/// Fails before anything is compiled, if nothing could start `image`.
fn route<'a>(image: &'a Image, options: &RunOptions) -> Result<Route<'a>> {
    let (table, format, board) = (&image.table, image.format(), image.preset());
    let is_in_qemu = board.as_ref().is_some_and(|board| board.qemu_machine.is_some());
    let has_swap = table.swap.is_some() || image.swap_ram().is_some();
    let is_emulated = board.is_some_and(|board| board.emulated_as.is_some())
        && matches!(format, Format::Xous | Format::XousApp | Format::Baremetal);
    let has_system = options.system.is_some() || table.system.is_some();
    let has_no_loader = format == Format::Xous && table.loader.is_none() && !has_system;
    let (key, cause, help) = match (&table.runner, format) {
        (Some(_), _) if options.gdb.is_some() => (
            "runner",
            "`--gdb` does not work with a `runner`",
            "pass the runner's own debugger flag after `--`",
        ),
        (Some(_), _) if options.system.is_some() => (
            "runner",
            "`--system` does not work with a `runner`",
            "to use the built-in emulator, give `run` the image's output directory instead of its \
             name",
        ),
        (Some(words), _) => return Ok(Route::Runner(words)),
        _ if has_system && !is_emulated => (
            "board",
            "only the built-in emulator supports `system`, and this board is not emulated",
            "leave out `system` and `--system`",
        ),
        (None, Format::Xous) if is_in_qemu && table.loader.is_none() => {
            ("board", "it has no loader", "add `loader = \"PACKAGE\"`")
        }
        (None, Format::Xous | Format::RiscvLinux | Format::Binary | Format::Baremetal)
            if is_in_qemu =>
        {
            return Ok(Route::Qemu);
        }
        (None, Format::RiscvLinux | Format::Binary) if table.board.is_none() => {
            return Ok(Route::Qemu);
        }
        (None, Format::XousApp) if !has_system => return Ok(Route::BuiltInImage),
        _ if !is_emulated => {
            ("board", "neither QEMU nor the built-in emulator supports its board", RUNNER_HELP)
        }
        _ if has_no_loader && has_swap => {
            let key = if table.swap.is_some() { "swap" } else { "board" };
            (key, "the emulator supports swap only with a loader", "add a `loader` to the image")
        }
        _ if has_no_loader && table.dialect == Some(Dialect::Book) => (
            "dialect",
            "with no loader, the emulator, like the kernel, reads only `dialect = \"loader\"`",
            "add a `loader` to the image",
        ),
        _ => return Ok(Route::Emulator),
    };
    let message = format!("cannot run image `{}`: {cause}", image.name);
    Err(image.error("runner", key, message).help(help).into())
}
