//! Builds an image, then starts it in QEMU or with its `runner`.

use std::ffi::OsString;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Dialect, Result};
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::Image;
use xousimg_model::manifest::schema::Format;

use super::runner_args;
use super::test_image::{TestImage, built_in};
use crate::build::built_image::{BuiltImage, BuiltProcess};
use crate::build::{Builder, Options};
use crate::emulator::gdb::{Debuggee, Gdb};
use crate::emulator::qemu::bios::Bios;
use crate::emulator::qemu::flat_kernel::FlatKernel;
use crate::emulator::qemu::{self, QEMU_HELP, VIRT_RAM_START};
use crate::emulator::signals::{self, Signals};
use crate::emulator::{self, xous};
use crate::os::files::{self, shown};
use crate::os::process;
use crate::project::Project;
use crate::ui::terminal::{Terminal, command_line};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const WAY_OUT: &str = "press Ctrl-C to stop";
const RUNNER_HELP: &str = "add `runner = [\"PROGRAM\", \"{image}\"]`, or `flash` it to a device";

#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    pub build: Options,
    pub timeout: Option<Duration>,
    pub gdb: Option<Gdb>,
    /// More arguments for QEMU or the runner.
    pub extra_args: Vec<OsString>,
}

/// What starts an image.
enum Route<'a> {
    Runner(&'a [String]),
    /// QEMU has its board.
    Qemu,
    /// The loader is replaced and the peripherals are emulated.
    Emulator,
    /// It has only programs, which need a kernel.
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
    let route = route(image, options)?;
    if matches!(route, Route::Qemu) {
        Bios::stated(image)?;
    }
    if let Route::Runner(words) = route {
        terminal.report(&runner_args::unknown(image, "runner", words));
    }
    let built = builder.build_one(resolved)?;
    match route {
        Route::Runner(words) => {
            let words = runner_args::fill(&built, "runner", words)?;
            let mut command = process::from_manifest(&image.path(""), &words);
            command.args(&options.extra_args);
            terminal.status("Running", command_line(&command));
            run_to_end(command, options.timeout, None, "install it, or correct `runner`")
        }
        Route::Qemu => run_qemu(&built, options, terminal),
        Route::BuiltInImage => run_apps(&built, options, terminal),
        Route::Emulator => {
            terminal.status("Running", format!("{} in QEMU; {WAY_OUT}", shown(&built.files.image)));
            run_emulated(boot_of(&built), options, terminal)
        }
    }
}

/// Fails before anything is compiled, if nothing could start `image`.
fn route<'a>(image: &'a Image, options: &RunOptions) -> Result<Route<'a>> {
    let table = &image.table;
    let is_in_qemu = image.preset().is_some_and(|board| board.qemu_machine.is_some());
    let (key, cause, help) = match (&table.runner, image.format()) {
        (Some(_), _) if options.gdb.is_some() => {
            ("runner", "`--gdb` is not for a `runner`", "give the runner its own flag, after `--`")
        }
        (Some(words), _) => return Ok(Route::Runner(words)),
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
        (None, Format::XousApp) => return Ok(Route::BuiltInImage),
        _ => return check_emulated(image).map(|()| Route::Emulator),
    };
    let message = format!("cannot run image `{}`: {cause}", image.name);
    Err(image.error("runner", key, message).help(help).into())
}

/// Fails unless the emulator can load `image`.
fn check_emulated(image: &Image) -> Result<()> {
    let has_stand_in = image.preset().is_some_and(|board| board.has_stand_in);
    let (key, cause) = if !has_stand_in || image.format() != Format::Xous {
        ("board", "QEMU does not emulate its board")
    } else if image.table.swap.is_some() {
        ("swap", "the emulator has no swap")
    } else if image.table.dialect == Some(Dialect::Book) {
        ("dialect", "the emulator reads only the `loader` dialect, as the kernel does")
    } else {
        return Ok(());
    };
    let message = format!("cannot run image `{}`: {cause}", image.name);
    Err(image.error("runner", key, message).help(RUNNER_HELP).into())
}

fn run_apps(built: &BuiltImage, options: &RunOptions, terminal: &Terminal) -> Result<ExitCode> {
    let mut system =
        TestImage::read(&built_in::output_dir(options.build.cargo.offline, terminal)?)?;
    for (entry, process) in built.image.entries().iter().zip(&built.processes) {
        let mut elf = files::read_elf(&process.elf)?;
        if let Some(base) = entry.program.base {
            elf = elf.relocate(base.0)?;
        }
        system.add(&process.name, elf, &process.elf);
    }
    let packed = system.pack()?;
    let mut boot = packed.boot();
    boot.qemu_args = boot_of(built).qemu_args;
    terminal.status("Running", format!("its programs on the built-in test image; {WAY_OUT}"));
    let board = built.board.name;
    terminal.status("Note", format!("the services and devices of {board} are absent"));
    run_emulated(boot, options, terminal)
}

/// Boots a Xous image as it is: with no subject, timeout or debugger.
fn boot_of(built: &BuiltImage) -> xous::Boot<'_> {
    // An unsigned file goes where its bytes would be once it was signed.
    let flash_address = built.address.or(built.board.block_address()).unwrap_or_default();
    let mut processes = Vec::new();
    for BuiltProcess { pid, name, elf } in &built.processes {
        processes.push(xous::Process { pid: *pid, name: name.clone(), elf: Some(elf.clone()) });
    }
    xous::Boot {
        image: &built.files.image,
        flash_address,
        block_address: flash_address + built.record_len,
        processes,
        subject: None,
        timeout: None,
        gdb: None,
        qemu_args: built.image.table.qemu_args.iter().map(Into::into).collect(),
    }
}

fn run_emulated(
    mut boot: xous::Boot<'_>,
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    boot.timeout = options.timeout;
    boot.gdb = options.gdb.clone();
    boot.qemu_args.extend_from_slice(&options.extra_args);
    xous::boot(&boot, terminal)?.conclude(terminal)
}

fn run_qemu(built: &BuiltImage, options: &RunOptions, terminal: &Terminal) -> Result<ExitCode> {
    let in_ram = VIRT_RAM_START.saturating_add(built.text_offset.unwrap_or(0));
    let boot = qemu::Boot {
        format: built.image.format(),
        board: &built.board,
        xlen: built.kernel.as_ref().map_or(Xlen::Rv32, |kernel| kernel.xlen),
        image: &built.files.image,
        loader: built.files.loader.as_deref(),
        address: built.load_address.unwrap_or(in_ram),
    };
    let mut command = qemu::command(&boot);
    let signals = Signals::catch()?;
    let dir = emulator::scratch_dir()?;
    if boot.format.uses("firmware") {
        let (xlen, address) = (boot.xlen, boot.address);
        let bios = Bios::choose(&built.image, xlen, address)?;
        FlatKernel { file: boot.image, xlen, address, bios }.start(&mut command, dir.path())?;
    }
    if let Some(gdb) = &options.gdb {
        let kernel = built.kernel.as_ref().map(|kernel| kernel.path.as_path());
        let xous = boot_of(built);
        let debuggee = match gdb.process {
            Some(_) => xous::debuggee(&xous, gdb)?,
            None => Debuggee { name: "kernel", elf: kernel, pid: None },
        };
        debuggee.wait_for_gdb(&mut command, dir.path(), terminal)?;
    }
    command.args(&built.image.table.qemu_args).args(&options.extra_args);
    terminal.status("Running", format!("{}; {WAY_OUT}", command_line(&command)));
    let timeout = options.timeout.filter(|_| options.gdb.is_none());
    run_to_end(command, timeout, Some(&signals), QEMU_HELP)
}

/// `help` is for a program that cannot be started.
fn run_to_end(
    mut command: Command,
    timeout: Option<Duration>,
    signals: Option<&Signals>,
    help: &str,
) -> Result<ExitCode> {
    let program = command.get_program().display().to_string();
    let failed = |error: std::io::Error| {
        Diagnostic::error("runner", format!("cannot run `{program}`: {error}")).help(help)
    };
    let mut running = command.spawn().map_err(failed)?;
    let (start, timeout) = (Instant::now(), timeout.unwrap_or(Duration::MAX));
    while start.elapsed() < timeout {
        let status = process::wait_for(&mut running, POLL_INTERVAL).map_err(failed)?;
        if let Some(signal) = signals.and_then(Signals::caught) {
            if status.is_none() {
                process::stop(&mut running).map_err(failed)?;
            }
            return Ok(signals::exit_code(signal));
        }
        if let Some(status) = status {
            return Ok(process::exit_code(status));
        }
    }
    process::stop(&mut running).map_err(failed)?;
    let seconds = timeout.as_secs_f64();
    let message = format!("`{program}` timed out after {seconds} s, and was stopped");
    Err(Diagnostic::error("timeout", message).help("raise `--timeout`, or look for a hang").into())
}
