//! Boots a device's files in `xousimg-emulator`, and follows the run. `qemu` is for the rest.

mod backtrace;
mod console;
mod ending;
pub mod gdb;
mod keyboard;
mod libtest;
mod no_loader;
mod plan;
mod power_on;
pub mod qemu;
mod qemu_flags;
mod session;
mod setback;
mod symbols;
mod thread_notes;
pub mod until;

use xousimg::Result;

pub use self::ending::Ending;
pub use self::plan::{Plan, Purpose};
pub use self::power_on::emulated_board;
use self::qemu_flags::QemuFlags;
use self::session::Session;
use crate::os::signals::Signals;
use crate::ui::terminal::Terminal;

/// Runs `plan` to its end. An `Err` means that it could not be run at all.
pub fn boot(plan: &Plan, terminal: &Terminal) -> Result<Ending> {
    let flags = QemuFlags::parse(&plan.qemu_args, terminal)?;
    let machine = power_on::machine(plan, flags.instructions_per_second, terminal)?;
    let signals = Signals::catch()?;
    let server = gdb::Server::start(plan, flags.gdb, terminal)?;
    let timeout = plan.timeout.filter(|_| server.as_ref().is_none_or(|it| !it.holds_the_start()));
    let mut session = Session::new(plan, machine, timeout, flags.sleeps, &signals, terminal);
    let ending = match server {
        Some(server) => server.serve(&mut session)?,
        None => session.run_to_end()?,
    };
    session.finish(ending)
}
