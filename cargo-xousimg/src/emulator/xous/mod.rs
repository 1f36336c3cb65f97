//! Boots a Precursor image, with the real kernel, on QEMU's `virt` machine and our firmware.

mod backtrace;
mod console;
mod ending;
mod firmware;
mod launch;
mod machine;
mod peripherals;
mod plan;
mod session;
mod symbols;

use xousimg::Result;

pub use self::ending::Ending;
use self::machine::Machine;
pub use self::plan::{Boot, Process, Subject};
use super::gdb::Debuggee;
pub use super::gdb::Gdb;
use super::signals::Signals;
use crate::os::files;
use crate::ui::terminal::Terminal;

/// Runs the image to its end. An `Err` means that it could not be run at all.
pub fn boot(boot: &Boot<'_>, terminal: &Terminal) -> Result<Ending> {
    let launch = launch::encode(boot)?;
    let debuggee = boot.gdb.as_ref().map(|gdb| debuggee(boot, gdb)).transpose()?;
    let firmware = firmware::elf(terminal)?;

    let signals = Signals::catch()?;
    let scratch = super::scratch_dir()?;
    let launch_file = scratch.path().join("launch");
    std::fs::write(&launch_file, launch).map_err(files::io_error("write", &launch_file))?;
    let mut qemu = machine::command(boot, &firmware, &launch_file)?;
    if let Some(debuggee) = debuggee {
        debuggee.wait_for_gdb(&mut qemu, scratch.path(), terminal)?;
    }
    qemu.args(&boot.qemu_args);
    terminal.running(&qemu);
    session::run(boot, Machine::start(qemu)?, &signals, terminal)
}

/// The process that `gdb` asks for.
pub fn debuggee<'a>(boot: &'a Boot<'_>, gdb: &Gdb) -> Result<Debuggee<'a>> {
    let process = match (&gdb.process, &boot.subject) {
        (Some(name), _) => boot.process_called(name)?,
        (None, Some(subject)) => boot.process_called(&subject.pid.to_string())?,
        (None, None) => boot.process_called(&boot.processes.len().to_string())?,
    };
    // No program shares the kernel's addresses.
    let pid = Some(process.pid).filter(|&pid| pid != plan::KERNEL_PID);
    Ok(Debuggee { name: &process.name, elf: process.elf.as_deref(), pid })
}
