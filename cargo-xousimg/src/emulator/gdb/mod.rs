//! Debugging with gdb: the script that attaches it, and a server for the built-in emulator.

mod connection;
mod script;
mod target;

use std::io::Write;
use std::net::TcpListener;

use gdbstub::stub::{DisconnectReason, GdbStub};
use signal_hook::consts::SIGTERM;
use tempfile::TempDir;
use xousimg::{Diagnostic, Result};
use xousimg_emulator::Actor;
use xousimg_session::{Ending, FirmwareProgram, KERNEL_PID, Session, Status};

use self::connection::{GdbConnection, POLL_INTERVAL};
pub use self::script::Debuggee;
use self::script::listen;
use self::target::GdbTarget;
use super::driver::Driver;
pub use super::plan::Gdb;
use super::plan::Plan;
use super::qemu_flags::GdbFlags;
use crate::os::{files, signals};
use crate::ui::terminal::Terminal;

/// Listens for a debugger.
pub struct GdbServer {
    listener: TcpListener,
    /// The only code to stop in. With `None`, as in QEMU, any.
    chosen: Option<Actor>,
    holds_the_start: bool,
    _script_dir: Option<TempDir>,
}

impl GdbServer {
    /// `None` if neither `--gdb` nor QEMU's flags ask for a server.
    pub(super) fn start(
        session: &Session,
        plan: &Plan,
        flags: GdbFlags,
        terminal: &Terminal,
    ) -> Result<Option<GdbServer>> {
        let holds_the_start = flags.holds_the_start || plan.gdb.is_some();
        if !holds_the_start && flags.address.is_none() {
            return Ok(None);
        }
        let debuggee = plan.gdb.as_ref().map(|gdb| choose(session, gdb)).transpose()?;
        let (listener, address) = listen(flags.address.as_deref())?;
        listener.set_nonblocking(true).map_err(lost)?;
        let mut script_dir = None;
        if let Some((_, debuggee)) = &debuggee {
            debuggee.announce(
                address,
                script_dir.insert(files::scratch_dir()?).path(),
                terminal,
            )?;
        } else {
            let verb = if holds_the_start { "Waiting" } else { "Listening" };
            terminal.status(verb, format!("on {address}, for a debugger"));
        }
        let chosen = debuggee.map(|(actor, _)| actor);
        Ok(Some(GdbServer { listener, chosen, holds_the_start, _script_dir: script_dir }))
    }

    /// Runs the session to its end. When a debugger detaches the run goes on, and another may come.
    pub(super) fn serve(self, driver: &mut Driver<'_>) -> Result<Ending> {
        let mut is_held = self.holds_the_start;
        driver.expect_debugger(is_held);
        loop {
            if let Ok((stream, _)) = self.listener.accept() {
                is_held = false;
                let connection = GdbConnection::new(stream.try_clone().map_err(lost)?);
                let mut target = GdbTarget::new(driver, self.chosen);
                let reason = GdbStub::new(connection.map_err(lost)?)
                    .run_blocking::<GdbTarget<'_, '_>>(&mut target);
                let is_killed = matches!(reason, Ok(DisconnectReason::Kill));
                if is_killed {
                    // `gdbstub` gives no answer, and gdb would report a lost connection.
                    (&stream).write_all(b"$OK#9a").ok();
                }
                let killed = is_killed.then_some(Ending::Interrupted { signal: SIGTERM as u8 });
                if let Some(ending) = target.detach()?.or(killed) {
                    return Ok(ending);
                }
            } else if is_held && signals::caught().is_none() {
                std::thread::sleep(POLL_INTERVAL);
            } else {
                match driver.advance()? {
                    Status::Running | Status::AwaitsInput => {}
                    Status::Breakpoint => driver.session.machine_mut().step(),
                    Status::Over(ending) => return Ok(ending),
                }
            }
        }
    }
}

/// The code that `gdb` asks for: a process by its name or PID, or a boot stage by its role.
fn choose<'a>(session: &'a Session, gdb: &Gdb) -> Result<(Actor, Debuggee<'a>)> {
    let firmware = session.firmware();
    let debuggee = |program: &'a FirmwareProgram, pid: Option<u32>| {
        let elf = program.symbols.as_ref().map(|symbols| symbols.path());
        Debuggee { name: &program.name, elf, pid }
    };
    let mut choices: Vec<_> =
        firmware.stages.iter().map(|it| debuggee(&it.program, None)).collect();
    for (pid, process) in (KERNEL_PID..).zip(&firmware.processes) {
        choices.push(debuggee(process, Some(pid)));
    }
    let debuggee = choices.swap_remove(match &gdb.process {
        Some(name) => Debuggee::position(&choices, name)?,
        None => match session.crashed_thread().map(|thread| thread.actor) {
            Some(Actor::BootCode) => session.stage_index(),
            Some(Actor::Kernel) => firmware.stages.len(),
            Some(Actor::Program(pid)) => Debuggee::position(&choices, &pid.to_string())?,
            None => choices.len() - 1,
        },
    });
    let actor = match debuggee.pid {
        None => Actor::BootCode,
        Some(KERNEL_PID) => Actor::Kernel,
        Some(pid) => Actor::Program(pid),
    };
    Ok((actor, debuggee))
}

fn lost(error: std::io::Error) -> Diagnostic {
    Diagnostic::error("gdb", format!("cannot communicate with the debugger: {error}"))
}
