//! Joins a run of `xousimg-session` to the terminal, to files and to gdb. `qemu` starts QEMU
//! for the boards that are not built in.

mod attachments;
mod driver;
pub mod gdb;
pub mod guest_text;
pub mod live_screen;
pub mod measuring;
mod plan;
pub mod png_file;
pub mod qemu;
mod qemu_flags;
pub mod script_file;
mod snapshot_file;
mod state_file;
mod waveform_file;
mod wiring;

use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use xousimg::device_image::DeviceImage;
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_session::{Ending, ScreenMismatch, Session, SessionOptions, emulated_board};

pub use self::attachments::{Attachments, FIDO_PORT, Serial, USBIP_PORT, Usb};
use self::driver::Driver;
pub use self::plan::Plan;
use self::qemu_flags::QemuFlags;
use self::state_file::StateFile;
use crate::artifacts::symbols;
use crate::os::files::shown;
use crate::os::signals;
use crate::ui::terminal::Terminal;

pub const WAY_OUT: &str = "press Ctrl-C to stop";
/// The start of 2026 as Unix time, so that a script gives the same result on any day.
const TIME_OF_SCRIPTS: Duration = Duration::from_secs(1_767_225_600);

/// Runs `device` from power-on to its end. An `Err` means that it could not be run at all.
pub fn boot(device: &DeviceImage, plan: &Plan, terminal: &Terminal) -> Result<Ending> {
    let flags = QemuFlags::parse(&plan.qemu_args, terminal)?;
    let (state, mut flash) = (plan.attachments.claim_files()?, Vec::new());
    if let Some(state) = &state {
        flash = state.read(device.board.name, &emulated_board(&device.board)?)?;
        if !flash.is_empty() {
            let path = shown(&state.path);
            terminal.status(
                "Note",
                format!("the flash is restored from `{path}`, and these files are written over it"),
            );
        }
    }
    let options =
        SessionOptions { flash, controls: plan.controls()?, ..options_with(plan, &flags) };
    run(Session::power_on(device, options, symbols::open)?, plan, flags, state, terminal)
}

/// The options that [`boot`] would power a new board on with, less the controls.
pub fn options(plan: &Plan, terminal: &Terminal) -> Result<SessionOptions> {
    Ok(options_with(plan, &QemuFlags::parse(&plan.qemu_args, terminal)?))
}

fn options_with(plan: &Plan, flags: &QemuFlags) -> SessionOptions {
    SessionOptions {
        purpose: plan.purpose.clone(),
        seed: plan.seed,
        is_locked: plan.is_locked,
        instructions_per_second: flags.instructions_per_second,
        unix_time: match plan.attachments.script {
            Some(_) => TIME_OF_SCRIPTS,
            None => SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
        },
        ..SessionOptions::default()
    }
}

/// Goes on with the run whose snapshot is in `path`.
pub fn resume(path: &Path, plan: &Plan, terminal: &Terminal) -> Result<Ending> {
    let flags = QemuFlags::parse(&plan.qemu_args, terminal)?;
    if flags.instructions_per_second.is_some() {
        let error = Diagnostic::error("qemu-args", "a resumed run keeps the speed of its snapshot");
        return Err(error.help("give `-icount shift=N` to the run that makes the snapshot").into());
    }
    let state = plan.attachments.claim_files()?;
    let session = snapshot_file::resume(path, plan.controls()?)?;
    let (board, machine) = (&session.firmware().board, session.machine());
    let (path, seconds) = (shown(path), machine.uptime().as_secs_f64());
    terminal
        .status("Resuming", format!("`{path}`, an emulated {board} at {seconds:.2} s; {WAY_OUT}"));
    if let Some(state) = &state
        && !state.read(board, machine.board())?.is_empty()
    {
        terminal.status(
            "Note",
            format!("the flash is the snapshot's, and will replace `{}`", shown(&state.path)),
        );
    }
    run(session, plan, flags, state, terminal)
}

/// The tool's exit status, or what went wrong.
pub fn conclude(ending: &Ending, terminal: &Terminal) -> Result<ExitCode> {
    if let Some(error) = ending.error() {
        return Err(error.into());
    }
    if let Some(how) = ending.how_it_stopped() {
        terminal.status("Stopped", how);
    }
    for warning in ending.warnings() {
        terminal.report(&warning.into());
    }
    Ok(match (ending, ending.exit_status()) {
        (Ending::Interrupted { signal }, _) => signals::exit_code(*signal),
        (_, Some(status)) => u8::try_from(status).map_or(ExitCode::FAILURE, ExitCode::from),
        _ => ExitCode::SUCCESS,
    })
}

fn run(
    session: Session,
    plan: &Plan,
    flags: QemuFlags,
    state: Option<StateFile>,
    terminal: &Terminal,
) -> Result<Ending> {
    let mut driver = Driver::start(session, plan, flags.sleeps, terminal)?;
    let ending = match gdb::GdbServer::start(&driver.session, plan, flags.gdb, terminal)? {
        Some(server) => server.serve(&mut driver),
        None => driver.run_to_end(),
    };
    let ending = driver.finish(ending);
    let mismatch = ending.as_ref().ok().and_then(Ending::screen_mismatch);
    let mut late = Diagnostics::default();
    late.take(write_files(plan, &driver.session, state, mismatch, terminal));
    if let Some(meter) = driver.meter.take().filter(|_| ending.is_ok()) {
        late.take(meter.finish(&mut driver.session, terminal));
    }
    let Err(late) = late.check() else { return ending };
    match ending.map(|ending| ending.error()) {
        Ok(None) => {}
        Ok(Some(error)) => terminal.report(&error.into()),
        Err(problems) => terminal.report(&problems),
    }
    Err(late)
}

/// Also after a failure: a device keeps its flash, and its screen may show the cause.
fn write_files(
    plan: &Plan,
    session: &Session,
    state: Option<StateFile>,
    mismatch: Option<&ScreenMismatch>,
    terminal: &Terminal,
) -> Result<()> {
    if let Some(state) = state {
        state.save(&session.firmware().board, session.machine())?;
    }
    if let Some(path) = &plan.attachments.snapshot {
        terminal.write_files(&[(path.clone(), session.snapshot())])?;
    }
    if let Some(path) = &plan.attachments.screenshot
        && let Some(picture) = session.machine().picture()
    {
        png_file::write(path, &picture, terminal)?;
    }
    if let Some(mismatch) = mismatch {
        terminal
            .write_files(&png_file::of_mismatch(mismatch, &mismatch.path.with_file_name("")))?;
    }
    Ok(())
}
