//! The script that attaches gdb to one program.

use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::Command;

use xousimg::{Diagnostic, Result};
use xousimg_model::text::quoted_list;
use xousimg_session::KERNEL_PID;

use crate::artifacts::elf_names;
use crate::os::files::{self, shown};
use crate::ui::terminal::{Terminal, to_stderr};

const ANY_LOCAL_PORT: &str = "127.0.0.1:0";

pub struct Debuggee<'a> {
    pub name: &'a str,
    pub elf: Option<&'a Path>,
    /// Set for a process.
    pub pid: Option<u32>,
}

/// Listens on `address`, or else on a free port of this machine.
pub fn listen(address: Option<&str>) -> Result<(TcpListener, SocketAddr)> {
    let wanted = address.unwrap_or(ANY_LOCAL_PORT);
    let listening = TcpListener::bind(wanted)
        .and_then(|listener| listener.local_addr().map(|address| (listener, address)));
    listening.map_err(|error| {
        let message = format!("cannot listen for a debugger on {wanted}: {error}");
        Diagnostic::error("gdb", message).help("name another port with `-gdb tcp::PORT`").into()
    })
}

impl Debuggee<'_> {
    /// Which of `choices` has this name or PID. A process takes precedence over a boot stage.
    pub fn position(choices: &[Debuggee<'_>], name: &str) -> Result<usize> {
        let is_meant = |it: &Debuggee<'_>| {
            let is_kernel = name == "kernel" && it.pid == Some(KERNEL_PID);
            is_kernel || it.name == name || it.pid.is_some() && it.pid == name.parse().ok()
        };
        let meant = choices.iter().enumerate().filter(|(_, it)| is_meant(it));
        meant.min_by_key(|(_, it)| it.pid.is_none()).map(|(index, _)| index).ok_or_else(|| {
            let names = quoted_list(choices.iter().map(|it| it.name));
            let help = format!("give `--gdb=` a PID, or one of {names}");
            Diagnostic::error("gdb", format!("there is no process `{name}`")).help(help).into()
        })
    }

    /// Makes `qemu` wait for a debugger, and puts the script in `dir`.
    pub fn hold_qemu(&self, qemu: &mut Command, dir: &Path, terminal: &Terminal) -> Result<()> {
        let (_, address) = listen(None)?;
        qemu.args(["-S", "-gdb", &format!("tcp:{address}")]);
        let mut script = self.script(address)?;
        // QEMU stops in whichever program reaches an address. No program shares the kernel's
        // addresses.
        if let Some(pid) = self.pid.filter(|&pid| pid != KERNEL_PID) {
            script += &include_str!("one_process.gdb").replace("{pid}", &pid.to_string());
        }
        self.announce_script(&script, address, dir, terminal)
    }

    /// Puts the script in `dir`, and says how to run it.
    pub fn announce(&self, address: SocketAddr, dir: &Path, terminal: &Terminal) -> Result<()> {
        // Our server has no watchpoints, so gdb must step to find a change.
        let script = self.script(address)? + "set can-use-hw-watchpoints 0\n";
        self.announce_script(&script, address, dir, terminal)
    }

    fn announce_script(
        &self,
        script: &str,
        address: SocketAddr,
        dir: &Path,
        terminal: &Terminal,
    ) -> Result<()> {
        let path = dir.join("attach.gdb");
        files::write(&path, script.as_bytes())?;
        terminal.status("Waiting", format!("on {address}, for a debugger of `{}`", self.name));
        // Even under `--quiet`, since the run waits for this command.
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
            if let Some(root) = elf_names::source_root(elf) {
                script += &format!("directory {}\n", quoted(&root)?);
            }
        }
        Ok(script + &format!("target remote {address}\n"))
    }
}

fn quoted(path: &Path) -> Result<String> {
    let Some(text) = path.to_str().filter(|text| !text.contains(char::is_control)) else {
        let message = format!("a gdb script cannot name `{}`", shown(path));
        return Err(Diagnostic::error("gdb", message)
            .help("move the file to a path that is valid UTF-8 and has no control characters")
            .into());
    };
    Ok(format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")))
}
