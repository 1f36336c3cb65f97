//! Starts an image, or finished files: in the built-in emulator, in QEMU or with a `runner`.

mod emulated;
mod external;
mod options;
mod real_board;
mod scenarios;

use std::process::ExitCode;

use xousimg::{Diagnostic, Dialect, Result};
use xousimg_emulator::PartSpec;
use xousimg_model::manifest::Image;
use xousimg_model::manifest::schema::Format;

use self::emulated::Bootable;
pub use self::options::RunOptions;
pub use self::scenarios::{ScenarioOptions, scenario};
use super::{boot, runner_args};
use crate::artifacts::locate::Locator;
use crate::build::built_image::BuiltImage;
use crate::build::cli_overrides::Overrides;
use crate::build::{BuildOptions, Builder};
use crate::emulator::measuring::Budget;
use crate::emulator::qemu::bios::Bios;
use crate::project::Project;
use crate::ui::terminal::Terminal;

const RUNNER_HELP: &str = "add `runner = [\"PROGRAM\", \"{image}\"]`, or write the image to a \
                           device with `cargo xousimg flash`";

/// What starts an image.
enum Launcher<'a> {
    Runner(&'a [String]),
    Qemu,
    Emulator,
    /// For an app image with no `system`.
    BuiltInImage,
}

/// What has been built or read, and is ready to start.
enum Prepared {
    Emulated(Bootable),
    Qemu(BuiltImage),
    Runner(BuiltImage, Vec<String>),
}

/// Returns the status of QEMU or the runner.
pub fn run(options: RunOptions, terminal: &Terminal) -> Result<ExitCode> {
    if let Some(port) = &options.port {
        return real_board::run(port, &options, terminal).map_err(|it| options.locate(it));
    }
    let options = &options.with_header();
    let status = match &options.resumed {
        Some(_) if options.build.overrides != Overrides::default() => {
            let message = "a resumed run builds nothing, so it takes no programs or features";
            let error = Diagnostic::error("run", message);
            return Err(error.help("leave out those flags, or `--resume`").into());
        }
        Some(snapshot) => emulated::resume(snapshot, options, terminal),
        None => match prepare(options, terminal)? {
            Prepared::Emulated(bootable) => bootable.run(options, terminal),
            Prepared::Qemu(built) => external::run_qemu(&built, options, terminal),
            Prepared::Runner(built, words) => {
                external::run_runner(&built, &words, options, terminal)
            }
        },
    };
    status.map_err(|problems| options.locate(problems))
}

fn prepare(options: &RunOptions, terminal: &Terminal) -> Result<Prepared> {
    let locator = Locator::new(options.manifest.clone(), None, None);
    let has_overrides = options.build.overrides != Overrides::default();
    let Some(project) = locator.project_unless_files(&options.words, has_overrides, "run")? else {
        return Bootable::of_files(options, terminal).map(Prepared::Emulated);
    };
    if options.board.is_some() {
        let error = Diagnostic::error("run", "`--board` is for finished files, not for an image");
        return Err(error.help("set `board` in the image's table").into());
    }
    let image = project.select_one(options.words.first().and_then(|name| name.to_str()))?;
    prepare_image(&project, image, options, terminal)
}

fn prepare_image(
    project: &Project,
    image: &Image,
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<Prepared> {
    let builder = Builder::new(project, &options.build, terminal)?;
    let resolved = builder.resolve(image)?;
    let image = &resolved.image.clone();
    let launcher = choose_launcher(image, options)?;
    if let (Launcher::Runner(_) | Launcher::Qemu, Some(flag)) =
        (&launcher, options.attachments.any_flag())
    {
        let (key, what) = if let Launcher::Qemu = launcher {
            ("board", "QEMU")
        } else {
            ("runner", "its `runner`")
        };
        let message = format!(
            "`{flag}` works only in the built-in emulator, but image `{}` runs in {what}",
            image.name
        );
        let help = "leave out the flag; flags for QEMU or a runner go after `--`";
        return Err(image.error("runner", key, message).help(help).into());
    }
    if matches!(launcher, Launcher::Runner(_) | Launcher::Qemu)
        && !Budget::of(image, Vec::new()).is_empty()
    {
        let message = "only the built-in emulator checks the peaks of `budget`";
        terminal.report(&Diagnostic::warning("measure", message).at(image.locate("budget")).into());
    }
    // A runner may flash a device.
    let is_for_emulator = !matches!(launcher, Launcher::Runner(_));
    let build_options = BuildOptions { is_for_emulator, ..options.build.clone() };
    let builder = Builder { options: &build_options, ..builder };
    let (mut system, mut parts) = (None, Vec::new());
    match launcher {
        Launcher::Runner(words) => terminal.report(&runner_args::unknown(image, "runner", words)),
        Launcher::Qemu => drop(Bios::stated(image)?),
        Launcher::Emulator => {
            system = boot::system_dir(&builder, image, options.system.as_deref())?;
            parts = parts_of(image)?;
        }
        Launcher::BuiltInImage => {}
    }
    let built = builder.build_one(resolved)?;
    Ok(match launcher {
        Launcher::Runner(words) => Prepared::Runner(built, words.to_vec()),
        Launcher::Qemu => Prepared::Qemu(built),
        Launcher::BuiltInImage => Prepared::Emulated(Bootable::of_apps(&built, options, terminal)?),
        Launcher::Emulator => Prepared::Emulated(Bootable::of_image(&built, system, parts)?),
    })
}

fn parts_of(image: &Image) -> Result<Vec<PartSpec>> {
    let parse = |text: &String| {
        let wrong = |cause| format!("cannot wire `{}`: {cause}", text.escape_debug());
        text.parse().map_err(|cause| image.error("pins", "parts", wrong(cause)).into())
    };
    image.table.parts.iter().map(parse).collect()
}

/// Fails before anything is compiled, if nothing could start `image`.
fn choose_launcher<'a>(image: &'a Image, options: &RunOptions) -> Result<Launcher<'a>> {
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
        (Some(words), _) => return Ok(Launcher::Runner(words)),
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
            return Ok(Launcher::Qemu);
        }
        (None, Format::RiscvLinux | Format::Binary) if table.board.is_none() => {
            return Ok(Launcher::Qemu);
        }
        (None, Format::XousApp) if !has_system => return Ok(Launcher::BuiltInImage),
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
        _ => return Ok(Launcher::Emulator),
    };
    let message = format!("cannot run image `{}`: {cause}", image.name);
    Err(image.error("runner", key, message).help(help).into())
}
