//! What to boot, and what to watch.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use xousimg::{Diagnostic, Result};

use crate::emulator::gdb::Gdb;

pub const KERNEL_PID: u32 = 1;

#[derive(Clone, Debug)]
pub struct Boot<'a> {
    pub image: &'a Path,
    /// Where the file's first byte goes.
    pub flash_address: u32,
    /// Where its argument block then is: behind the signature, if it has one.
    pub block_address: u32,
    /// PID 1 is the kernel.
    pub processes: Vec<Process>,
    /// Without one, the console is the user's, and the run lasts while anything can happen.
    pub subject: Option<Subject>,
    /// Ignored with `gdb`.
    pub timeout: Option<Duration>,
    pub gdb: Option<Gdb>,
    pub qemu_args: Vec<OsString>,
}

#[derive(Clone, Debug)]
pub struct Process {
    pub pid: u32,
    pub name: String,
    pub elf: Option<PathBuf>,
}

/// The program whose exit ends the run.
#[derive(Clone, Debug)]
pub struct Subject {
    pub pid: u32,
    /// Its own name comes first.
    pub args: Vec<String>,
    pub env: Vec<(String, String)>,
}

impl Boot<'_> {
    pub(super) fn subject_pid(&self) -> Option<u32> {
        self.subject.as_ref().map(|subject| subject.pid)
    }

    pub(super) fn elf_of(&self, pid: u32) -> Option<&Path> {
        self.processes.iter().find(|process| process.pid == pid)?.elf.as_deref()
    }

    /// What messages call a process.
    pub(super) fn describe(&self, pid: u32) -> String {
        match self.processes.iter().find(|process| process.pid == pid) {
            _ if pid == KERNEL_PID => "the kernel".to_owned(),
            Some(process) => format!("`{}` (PID {pid})", process.name),
            None => format!("PID {pid}"),
        }
    }

    /// `name` may also be a PID.
    pub(super) fn process_called(&self, name: &str) -> Result<&Process> {
        let mut names = Vec::new();
        for process in &self.processes {
            if process.name == name || name.parse() == Ok(process.pid) {
                return Ok(process);
            }
            names.push(format!("`{}`", process.name));
        }
        let help = format!("give `--gdb=` a PID, or one of {}", names.join(", "));
        Err(Diagnostic::error("gdb", format!("there is no process `{name}`")).help(help).into())
    }
}
