//! Boots a device's files in `xousimg-emulator`, and follows the run. `qemu` is for the rest.

mod attachments;
mod backtrace;
mod ending;
pub mod gdb;
mod keyboard;
mod libtest;
pub mod live_screen;
mod misuse;
mod no_loader;
mod plan;
mod power_on;
mod pty;
pub mod qemu;
mod qemu_flags;
mod screenshot;
mod session;
mod setback;
mod state_file;
mod symbols;
mod thread_notes;
mod wiring;

use xousimg::Result;
use xousimg_emulator::Machine;

pub use self::attachments::{Attachments, Serial};
pub use self::ending::Ending;
pub use self::plan::{Plan, Purpose};
use self::power_on::PoweredOn;
pub use self::power_on::{board_type_counter_after_loader, emulated_board};
use self::qemu_flags::QemuFlags;
use self::session::Session;
use self::wiring::Wiring;
use crate::os::signals::Signals;
use crate::ui::terminal::Terminal;

/// Runs `plan` to its end. An `Err` means that it could not be run at all.
pub fn boot(plan: &Plan, terminal: &Terminal) -> Result<Ending> {
    let flags = QemuFlags::parse(&plan.qemu_args, terminal)?;
    let PoweredOn { machine, board } =
        power_on::machine(plan, flags.instructions_per_second, terminal)?;
    let signals = Signals::catch()?;
    let wiring = Wiring::connect(plan, &board, &machine, terminal)?;
    let server = gdb::Server::start(plan, flags.gdb, terminal)?;
    let timeout = plan.timeout.filter(|_| server.as_ref().is_none_or(|it| !it.holds_the_start()));
    let mut session =
        Session::new(plan, machine, wiring, timeout, flags.sleeps, &signals, terminal);
    let ending = match server {
        Some(server) => server.serve(&mut session),
        None => session.run_to_end(),
    };
    session.close_screen();
    let ending = ending.and_then(|ending| session.finish(ending));
    let Err(unwritten) = write_files(plan, &session.machine, terminal) else { return ending };
    match ending.map(|ending| ending.error()) {
        Ok(None) => {}
        Ok(Some(error)) => terminal.report(&error.into()),
        Err(problems) => terminal.report(&problems),
    }
    Err(unwritten)
}

/// However the run has ended: a device keeps its flash, and its screen may show why it failed.
fn write_files(plan: &Plan, machine: &Machine, terminal: &Terminal) -> Result<()> {
    if let Some(path) = &plan.attachments.state {
        state_file::save(path, plan.device.board.name, machine)?;
    }
    let path = plan.attachments.screenshot.as_deref();
    path.map_or(Ok(()), |path| screenshot::write(path, machine, terminal))
}
