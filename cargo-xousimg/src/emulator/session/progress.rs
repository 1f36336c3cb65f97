//! How far a boot has come, and whether it has taken too long to come further.

use std::collections::BTreeSet;
use std::time::Duration;

use xousimg::device_image::DeviceFile;
use xousimg_emulator::{Actor, Machine};

use crate::emulator::plan::{Plan, stage_name};
use crate::emulator::power_on::entry_of;

/// The most that a step may take: of the board's time, or of instructions.
pub struct Allowance {
    time: Duration,
    instructions: u64,
}

/// For all boot stages together. A Dabao's take 100 million instructions, and a Precursor's
/// loader switches off 15 s after it refuses.
const TO_LAST_STAGE: Allowance =
    Allowance { time: Duration::from_secs(60), instructions: 2_000_000_000 };
/// For the kernel to start every program.
const TO_ALL_STARTED: Allowance =
    Allowance { time: Duration::from_secs(20), instructions: 1_000_000_000 };
/// A trial goes on for this long after that, since a program that does not fit its system
/// fails as it sets itself up.
const TO_SETTLE: Allowance = Allowance { time: Duration::from_secs(12), instructions: 100_000_000 };
/// For the stock services to set up their devices.
const TO_SET_UP: Allowance = Allowance { time: Duration::from_secs(1), instructions: u64::MAX };
/// With swap, programs page in and a database is formatted first. The badge takes 1.1 billion
/// instructions over that.
const TO_SETTLE_WITH_SWAP: Allowance = Allowance { instructions: 2_000_000_000, ..TO_SETTLE };
const TO_SET_UP_WITH_SWAP: Allowance = Allowance { time: Duration::from_secs(10), ..TO_SET_UP };
/// For another process to start a server that the subject waits for.
pub const TO_GIVE_UP: Allowance =
    Allowance { time: Duration::from_secs(20), instructions: u64::MAX };
/// For the log server to print what it has been sent.
pub const TO_DRAIN: Allowance =
    Allowance { time: Duration::from_secs(1), instructions: 50_000_000 };

#[derive(Clone, Copy, Default)]
pub struct Mark {
    uptime: Duration,
    instructions: u64,
}

impl Mark {
    pub fn of(machine: &Machine) -> Mark {
        Mark { uptime: machine.uptime(), instructions: machine.instructions() }
    }

    pub fn is_older_than(self, allowance: &Allowance, machine: &Machine) -> bool {
        machine.instructions() - self.instructions >= allowance.instructions
            || machine.uptime() - self.uptime >= allowance.time
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// A later stage, or the kernel, has yet to start.
    Booting,
    /// The kernel has yet to start some program.
    StartingPrograms,
    /// All that there is has started.
    Running,
}

pub struct Progress<'a> {
    plan: &'a Plan,
    stages: Vec<&'a DeviceFile>,
    /// The index of the stage that ran last.
    current: usize,
    has_kernel_started: bool,
    unstarted: BTreeSet<u32>,
    /// Whether the kernel has ever had nothing to run.
    has_kernel_slept: bool,
    is_setting_up: bool,
    pub copies_log_to_usb: bool,
    /// A restart does not move this, so a board that keeps restarting is overdue too.
    phase_began: Mark,
}

impl<'a> Progress<'a> {
    pub fn new(plan: &'a Plan) -> Progress<'a> {
        Progress {
            plan,
            stages: plan.device.boot_code().collect(),
            current: 0,
            has_kernel_started: false,
            unstarted: plan.program_pids().collect(),
            has_kernel_slept: false,
            is_setting_up: true,
            copies_log_to_usb: false,
            phase_began: Mark::default(),
        }
    }

    pub fn phase(&self) -> Phase {
        match self.next_stage() {
            Some(_) => Phase::Booting,
            None if self.unstarted.is_empty() => Phase::Running,
            None => Phase::StartingPrograms,
        }
    }

    /// The boot code that ran last.
    pub fn stage(&self) -> Option<&'a DeviceFile> {
        self.stages.get(self.current).copied()
    }

    /// What the boot code should start next.
    pub fn next_stage(&self) -> Option<&'static str> {
        let awaits_kernel = self.plan.device.kernel().is_some();
        let later = self.stages.get(self.current + 1).map(|file| stage_name(file));
        later.or(awaits_kernel.then_some("the kernel")).filter(|_| !self.has_kernel_started)
    }

    pub fn has_kernel_started(&self) -> bool {
        self.has_kernel_started
    }

    pub fn unstarted(&self) -> impl Iterator<Item = u32> {
        self.unstarted.iter().copied()
    }

    /// Where each stage but the first is entered.
    pub fn later_entries(&self) -> impl Iterator<Item = u32> {
        self.stages.iter().skip(1).map(|file| entry_of(file, &self.plan.device))
    }

    /// Boot code is about to run `pc`.
    pub fn note_entry(&mut self, pc: u32, machine: &Machine) {
        let index = self.later_entries().position(|entry| entry == pc);
        if let Some(index) = index {
            self.change(machine, |progress| progress.current = index + 1);
        }
    }

    pub fn note_start(&mut self, actor: Actor, machine: &Machine) {
        self.change(machine, |progress| match actor {
            Actor::Program(pid) => drop(progress.unstarted.remove(&pid)),
            _ => progress.has_kernel_started = true,
        });
        // One that boot1 was given is in no phase of the plan.
        if actor == Actor::Kernel {
            (self.phase_began, self.is_setting_up) = (Mark::of(machine), true);
        }
    }

    /// The programs in flash are no longer those of the plan.
    pub fn forget_programs(&mut self, machine: &Machine) {
        self.change(machine, |progress| progress.unstarted.clear());
    }

    pub fn note_sleep(&mut self) {
        self.has_kernel_slept |= self.has_kernel_started;
    }

    /// Returns whether the programs have just now had their time to set up devices.
    pub fn ends_set_up(&mut self, machine: &Machine) -> bool {
        let allowance = if self.plan.device.has_swap() { &TO_SET_UP_WITH_SWAP } else { &TO_SET_UP };
        let is_over =
            self.phase() == Phase::Running && self.phase_began.is_older_than(allowance, machine);
        is_over && std::mem::replace(&mut self.is_setting_up, false)
    }

    pub fn is_setting_up(&self) -> bool {
        self.is_setting_up
    }

    pub fn note_restart(&mut self, machine: &Machine) {
        let was_booting = self.phase() == Phase::Booting;
        let phase_began = if was_booting { self.phase_began } else { Mark::of(machine) };
        *self = Progress { phase_began, ..Progress::new(self.plan) };
    }

    fn change(&mut self, machine: &Machine, change: impl FnOnce(&mut Progress<'a>)) {
        let before = self.phase();
        change(self);
        if self.phase() != before {
            self.phase_began = Mark::of(machine);
        }
    }

    /// Whether this phase has had its time. [`Phase::Running`] has a limit only in a trial.
    pub fn is_overdue(&self, machine: &Machine) -> bool {
        let is_trial = self.plan.is_trial();
        let none_has_started = self.unstarted.len() == self.plan.program_pids().count();
        let (allowance, applies) = match self.phase() {
            Phase::Booting => (&TO_LAST_STAGE, true),
            // One program may keep the others waiting for long, and still let them run.
            Phase::StartingPrograms => {
                (&TO_ALL_STARTED, is_trial || self.has_kernel_slept || none_has_started)
            }
            Phase::Running if self.plan.device.has_swap() => (&TO_SETTLE_WITH_SWAP, is_trial),
            Phase::Running => (&TO_SETTLE, is_trial),
        };
        applies && self.phase_began.is_older_than(allowance, machine)
    }
}
