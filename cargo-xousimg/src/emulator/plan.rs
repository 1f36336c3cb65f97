//! What to boot, and what to watch.

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use xousimg::Role;
use xousimg::device_image::{DeviceFile, DeviceImage, Process};
use xousimg_emulator::{Actor, Subject};

use super::attachments::Attachments;

pub const KERNEL_PID: u32 = 1;

pub struct Plan {
    pub device: DeviceImage,
    /// In the order of their PIDs, from the kernel's.
    pub processes: Vec<Process>,
    pub purpose: Purpose,
    /// Ignored while a debugger holds the start.
    pub timeout: Option<Duration>,
    pub gdb: Option<Gdb>,
    /// Chooses the random numbers, and when threads are preempted.
    pub seed: Option<u64>,
    pub qemu_args: Vec<OsString>,
    pub attachments: Attachments,
}

pub enum Purpose {
    /// The console is the user's, and the run lasts while anything can happen, or `until` it
    /// shows that text.
    Console { until: Option<String> },
    /// The run lasts as long as one program.
    Program(Subject),
    /// The run lasts until every program has started, and prints nothing.
    Trial,
}

/// The wish to debug.
#[derive(Clone, Debug)]
pub struct Gdb {
    /// A name or PID. The default is the subject, or else the last program.
    pub process: Option<String>,
}

impl Plan {
    /// With no limit or debugger yet.
    pub fn new(device: DeviceImage, purpose: Purpose) -> Plan {
        let processes = device.processes();
        Plan {
            device,
            processes,
            purpose,
            timeout: None,
            gdb: None,
            seed: None,
            qemu_args: Vec::new(),
            attachments: Attachments::default(),
        }
    }

    pub(super) fn subject(&self) -> Option<&Subject> {
        if let Purpose::Program(subject) = &self.purpose { Some(subject) } else { None }
    }

    /// How long the board has been on. Tests count on taking some time from `Instant::now()`.
    pub(super) fn uptime_at_start(&self) -> Duration {
        const WEEK: Duration = Duration::from_secs(7 * 24 * 60 * 60);
        self.subject().map_or(Duration::ZERO, |_| WEEK)
    }

    pub(super) fn is_trial(&self) -> bool {
        matches!(self.purpose, Purpose::Trial)
    }

    pub(super) fn until(&self) -> Option<&str> {
        if let Purpose::Console { until } = &self.purpose { until.as_deref() } else { None }
    }

    /// Those of every program but the kernel.
    pub(super) fn program_pids(&self) -> impl Iterator<Item = u32> + use<> {
        KERNEL_PID + 1..=self.processes.len() as u32
    }

    /// Whether `actor` is a program that is not from the kernel's file.
    pub(super) fn is_app(&self, actor: Actor) -> bool {
        let last_own = self.device.kernel().map_or(usize::MAX, |kernel| kernel.processes.len());
        matches!(actor, Actor::Program(pid) if pid as usize > last_own)
    }

    pub(super) fn process(&self, pid: u32) -> Option<&Process> {
        self.processes.get(pid.checked_sub(KERNEL_PID)? as usize)
    }

    /// `stage` is the boot code that ran last.
    pub(super) fn elf_of<'a>(
        &'a self,
        actor: Actor,
        stage: Option<&'a DeviceFile>,
    ) -> Option<&'a Path> {
        match actor {
            Actor::BootCode => stage?.elf.as_deref(),
            Actor::Kernel => self.process(KERNEL_PID)?.elf.as_deref(),
            Actor::Program(pid) => self.process(pid)?.elf.as_deref(),
        }
    }

    /// What messages call `actor`. `stage` is the boot code that ran last.
    pub(super) fn describe(&self, actor: Actor, stage: Option<&DeviceFile>) -> String {
        match actor {
            Actor::BootCode => stage.map_or("the machine-mode code", stage_name).to_owned(),
            Actor::Kernel => "the kernel".to_owned(),
            Actor::Program(pid) => match self.process(pid) {
                Some(process) => format!("`{}` (PID {pid})", process.name),
                None => format!("PID {pid}"),
            },
        }
    }
}

/// What messages call a file of boot code.
pub fn stage_name(file: &DeviceFile) -> &'static str {
    match file.role() {
        _ if file.is_bare_metal() => "the bare-metal program",
        Role::Loader => "the loader",
        role => role.name(),
    }
}
