//! Makes QEMU wait for a debugger, and writes the script that attaches one.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::process::Command;

use xousimg::{Diagnostic, Result};

use crate::os::files::{self, shown};
use crate::ui::terminal::{Terminal, to_stderr};

/// The wish to debug.
#[derive(Clone, Debug)]
pub struct Gdb {
    /// A name or PID. The default is the subject, or else the last process.
    pub process: Option<String>,
}

pub struct Debuggee<'a> {
    pub name: &'a str,
    pub elf: Option<&'a Path>,
    /// Set for a program, since the others are linked at the same addresses.
    pub pid: Option<u32>,
}

impl Debuggee<'_> {
    /// Adds to the arguments of `qemu`, and puts the script in `dir`.
    pub fn wait_for_gdb(&self, qemu: &mut Command, dir: &Path, terminal: &Terminal) -> Result<()> {
        let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|port| port.local_addr());
        let address = free.map_err(|error| {
            Diagnostic::error("gdb", format!("cannot listen for a debugger: {error}"))
        })?;
        qemu.args(["-S", "-gdb", &format!("tcp:{address}")]);
        let path = dir.join("attach.gdb");
        files::write(&path, self.script(address)?.as_bytes())?;
        terminal.status("Waiting", format!("on {address}, for a debugger of `{}`", self.name));
        // Even under `--quiet`, since nothing happens without it.
        to_stderr(&format!("{:13}gdb-multiarch -x '{}'\n", "", path.display()));
        Ok(())
    }

    fn script(&self, address: SocketAddr) -> Result<String> {
        // A breakpoint's address may not be mapped yet, so gdb must not read it from the guest.
        let mut script = "set osabi none\nset trust-readonly-sections on\n\
                          set riscv use-compressed-breakpoints yes\n"
            .to_owned();
        if let Some(elf) = self.elf {
            script += &format!("file {}\n", quoted(&files::absolute(elf)?)?);
        }
        script += &format!("target remote {address}\n");
        if let Some(pid) = self.pid {
            script += &include_str!("one_process.gdb").replace("{pid}", &pid.to_string());
        }
        Ok(script)
    }
}

fn quoted(path: &Path) -> Result<String> {
    let Some(text) = path.to_str().filter(|text| !text.contains(char::is_control)) else {
        let message = format!("a gdb script cannot name `{}`", shown(path));
        return Err(Diagnostic::error("gdb", message).help("move it to a plainer path").into());
    };
    Ok(format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")))
}
