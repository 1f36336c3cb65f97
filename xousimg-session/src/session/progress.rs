//! How far a boot has come, and whether it has taken too long to come further.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Actor, Machine};

use crate::firmware::Firmware;
use crate::moment::{Moment, RunLimit};

/// The limit for all boot stages together. A Dabao's stages take 100 million instructions, and a
/// Precursor's loader switches off 15 s after it refuses.
const BOOT_STAGES_LIMIT: RunLimit =
    RunLimit { time: Duration::from_secs(60), instructions: 2_000_000_000 };
/// The limit for the kernel to start every program.
const START_PROGRAMS_LIMIT: RunLimit =
    RunLimit { time: Duration::from_secs(20), instructions: 1_000_000_000 };
/// A boot check goes on for this long after the last program starts, since a program that does not
/// fit its system fails as it sets itself up.
const SETTLE_LIMIT: RunLimit =
    RunLimit { time: Duration::from_secs(12), instructions: 100_000_000 };
/// With swap, programs page in and a database is formatted first. The badge takes 1.1 billion
/// instructions to do so.
const SETTLE_LIMIT_WITH_SWAP: RunLimit = RunLimit { instructions: 2_000_000_000, ..SETTLE_LIMIT };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BootPhase {
    /// A later stage, or the kernel, has yet to start.
    Booting,
    /// The kernel has yet to start some program.
    StartingPrograms,
    /// Every stage and program has started.
    Running,
}

#[derive(Serialize, Deserialize)]
pub struct BootProgress {
    /// The entry address of each boot stage.
    entries: Vec<u32>,
    has_kernel: bool,
    has_swap: bool,
    program_count: usize,
    /// The index of the stage that ran last.
    current: usize,
    has_kernel_started: bool,
    unstarted: BTreeSet<u32>,
    /// Whether the kernel has ever had nothing to run.
    has_kernel_slept: bool,
    pub time_slept: Duration,
    pub copies_log_to_usb: bool,
    /// The uptime at which the latest boot began.
    pub powered_on: Duration,
    /// A restart does not move this, so a board that keeps restarting is overdue too.
    phase_began: Moment,
}

impl BootProgress {
    pub fn new(firmware: &Firmware) -> BootProgress {
        BootProgress {
            entries: firmware.stages.iter().map(|stage| stage.entry).collect(),
            has_kernel: firmware.has_kernel(),
            has_swap: firmware.has_swap,
            program_count: firmware.program_pids().count(),
            current: 0,
            has_kernel_started: false,
            unstarted: firmware.program_pids().collect(),
            has_kernel_slept: false,
            time_slept: Duration::ZERO,
            copies_log_to_usb: false,
            powered_on: Duration::ZERO,
            phase_began: Moment::default(),
        }
    }

    pub fn phase(&self) -> BootPhase {
        let has_more_to_start = self.current + 1 < self.entries.len() || self.has_kernel;
        if has_more_to_start && !self.has_kernel_started {
            BootPhase::Booting
        } else if self.unstarted.is_empty() {
            BootPhase::Running
        } else {
            BootPhase::StartingPrograms
        }
    }

    /// The index of the stage of boot code that ran last.
    pub fn stage(&self) -> usize {
        self.current
    }

    pub fn has_kernel_started(&self) -> bool {
        self.has_kernel_started
    }

    pub fn unstarted(&self) -> impl Iterator<Item = u32> {
        self.unstarted.iter().copied()
    }

    /// The entry address of each stage but the first.
    pub fn later_entries(&self) -> impl Iterator<Item = u32> {
        self.entries.iter().skip(1).copied()
    }

    /// Boot code is about to run `pc`. Returns whether a later stage starts there.
    pub fn on_entry(&mut self, pc: u32, machine: &Machine) -> bool {
        let index = self.later_entries().position(|entry| entry == pc);
        if let Some(index) = index {
            self.change(machine, |progress| progress.current = index + 1);
        }
        index.is_some()
    }

    pub fn on_start(&mut self, actor: Actor, machine: &Machine) {
        self.change(machine, |progress| match actor {
            Actor::Program(pid) => drop(progress.unstarted.remove(&pid)),
            _ => progress.has_kernel_started = true,
        });
        // A kernel flashed during the run changes no phase, so restart the phase timer here.
        if actor == Actor::Kernel {
            self.restart_timer(machine);
        }
    }

    /// Other programs have been flashed, so stop waiting for the original programs.
    pub fn forget_programs(&mut self, machine: &Machine) {
        self.change(machine, |progress| progress.unstarted.clear());
    }

    pub fn restart_timer(&mut self, machine: &Machine) {
        self.phase_began = Moment::of(machine);
    }

    pub fn on_sleep(&mut self, time: Duration) {
        self.time_slept += time;
        self.has_kernel_slept |= self.has_kernel_started;
    }

    pub fn on_restart(&mut self, firmware: &Firmware, machine: &Machine) {
        let was_booting = self.phase() == BootPhase::Booting;
        let phase_began = if was_booting { self.phase_began } else { Moment::of(machine) };
        let (time_slept, powered_on) = (self.time_slept, phase_began.uptime);
        *self = BootProgress { phase_began, time_slept, powered_on, ..BootProgress::new(firmware) };
    }

    /// Call this after [`BootProgress::on_restart`] if the user has caused the restart.
    pub fn on_power_cycle(&mut self, machine: &Machine) {
        (self.phase_began, self.powered_on) = (Moment::of(machine), machine.uptime());
    }

    fn change(&mut self, machine: &Machine, change: impl FnOnce(&mut BootProgress)) {
        let before = self.phase();
        change(self);
        if self.phase() != before {
            self.restart_timer(machine);
        }
    }

    /// Whether every stage and program started at least `limit` ago.
    pub fn has_run_for(&self, limit: &RunLimit, machine: &Machine) -> bool {
        self.phase() == BootPhase::Running && self.phase_began.is_older_than(limit, machine)
    }

    /// Whether this phase has exceeded its limit. [`BootPhase::Running`] has a limit only in a run that
    /// `ends_once_booted`.
    pub fn is_overdue(&self, machine: &Machine, ends_once_booted: bool) -> bool {
        let none_has_started = self.unstarted.len() == self.program_count;
        let (limit, applies) = match self.phase() {
            BootPhase::Booting => (&BOOT_STAGES_LIMIT, true),
            // One program may keep the others waiting for long, and still let them run.
            BootPhase::StartingPrograms => (
                &START_PROGRAMS_LIMIT,
                ends_once_booted || self.has_kernel_slept || none_has_started,
            ),
            BootPhase::Running if self.has_swap => (&SETTLE_LIMIT_WITH_SWAP, ends_once_booted),
            BootPhase::Running => (&SETTLE_LIMIT, ends_once_booted),
        };
        applies && self.phase_began.is_older_than(limit, machine)
    }
}
