//! The endings of a run that has stopped getting anywhere.

use std::time::{Duration, Instant};

use xousimg_emulator::{Actor, Blocked};

use super::Session;
use super::progress::Phase;
use crate::emulator::backtrace::Trace;
use crate::emulator::ending::{BootFailure, Ending, Halt};
use crate::emulator::plan::stage_name;

/// How often a blocked run looks at the clock and at signals.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

impl Session<'_> {
    /// `None` while typed input may still move the machine.
    pub(super) fn when_blocked(&mut self, how: Blocked) -> Option<Ending> {
        let has_kernel = self.progress.has_kernel_started();
        let is_idle = has_kernel && how == Blocked::Sleeping;
        if is_idle && let Some(subject) = self.plan.subject() {
            return Some(self.subject_is_blocked(subject.pid));
        }
        if is_idle && self.progress.phase() == Phase::StartingPrograms {
            return Some(self.never_started());
        }
        let is_deaf = self.output.has_wiped || !self.machine.can_be_interrupted_by_input();
        if (is_idle || !is_deaf) && self.wait_for_input() {
            if is_idle && self.keyboard.is_live {
                self.warn_of_server_waits();
            }
            return None;
        }
        Some(match how {
            _ if !has_kernel => self.boot_code_has_ended(Halt::Stopped),
            Blocked::Sleeping if self.plan.is_trial() => self.booted(),
            Blocked::Sleeping => {
                let has_unread_input =
                    self.keyboard.has_untyped() || self.machine.unread_input() > 0;
                let wait = self.server_waits().pop();
                wait.map_or(Ending::Idle { has_unread_input }, Ending::MissingServer)
            }
            _ => Ending::Stuck { thread: self.trace(&self.machine.running_thread()) },
        })
    }

    /// Whether time should pass for the script in a machine that is blocked. Boot code that has
    /// failed is not waited for.
    pub(super) fn may_be_woken(&self) -> bool {
        let has_failed = self.output.has_wiped || self.progress.next_stage().is_some();
        !has_failed || self.machine.can_be_interrupted_by_input()
    }

    /// Returns whether there is input, or there may be.
    fn wait_for_input(&mut self) -> bool {
        if self.keyboard.type_into(&mut self.machine, true) {
            return true;
        }
        if !self.keyboard.may_get_more() {
            return false;
        }
        let start = Instant::now();
        self.keyboard.wait(POLL_INTERVAL);
        if self.is_paced() {
            self.machine.wait(start.elapsed());
            self.time_paced = self.machine.time_waited();
        }
        true
    }

    pub(super) fn when_overdue(&mut self) -> Option<Ending> {
        let subject = self.plan.subject().filter(|_| self.progress.phase() == Phase::Running);
        if let Some(subject) = subject {
            return self.when_subject_stands_still(subject.pid);
        }
        if !self.progress.is_overdue(&self.machine) {
            return None;
        }
        match self.progress.phase() {
            // Such as boot1, at its prompt.
            Phase::Booting if self.machine.is_listening() && self.expects_input() => None,
            Phase::Booting => Some(self.boot_code_has_ended(Halt::Overdue)),
            Phase::StartingPrograms => Some(self.never_started()),
            Phase::Running => Some(self.booted()),
        }
    }

    fn expects_input(&self) -> bool {
        let is_taking_it = self.keyboard.has_untyped() && self.machine.unread_input() == 0;
        is_taking_it || self.keyboard.may_get_more()
    }

    pub(super) fn when_timed_out(&mut self) -> Option<Ending> {
        let elapsed = self.started.elapsed() + self.time_slept;
        let after = self.timeout.filter(|&timeout| elapsed >= timeout)?;
        let process = match self.plan.subject() {
            Some(subject) => self.describe(Actor::Program(subject.pid)),
            None => "the image".to_owned(),
        };
        let waits = std::mem::take(&mut self.waits);
        let has_subject = self.plan.subject().is_some();
        Some(Ending::Timeout { after, has_subject, process, threads: self.threads(), waits })
    }

    /// The one that is running, then those of the subject, or else of every program.
    fn threads(&self) -> Vec<Trace> {
        let running = self.machine.running_thread();
        let is_only_idle =
            running.actor == Actor::Kernel && self.progress.phase() == Phase::Running;
        let mut threads = Vec::from_iter((!is_only_idle).then_some(running));
        for pid in self.plan.program_pids() {
            if self.plan.subject().is_none_or(|subject| subject.pid == pid) {
                threads.extend(self.machine.waiting_threads(pid));
            }
        }
        self.traces(&threads)
    }

    pub(super) fn boot_code_has_ended(&self, halt: Halt) -> Ending {
        if let Some((exception, thread)) = self.machine.open_fault() {
            return self.crash(exception, thread);
        }
        let thread = self.trace(&self.machine.running_thread());
        let is_program = self.progress.stage().is_some_and(|file| file.is_bare_metal());
        let halt = match halt {
            _ if thread.is_panicking() => Halt::Panicked,
            _ if self.output.has_wiped => Halt::Wiped,
            other => other,
        };
        let next = self.progress.next_stage();
        let is_plain_end = halt == Halt::Stopped || halt == Halt::SwitchedOff && is_program;
        if next.is_none() && is_plain_end {
            return if self.plan.is_trial() { self.booted() } else { Ending::Stopped { thread } };
        }
        let (words, board) = (self.output.boot_words(), self.plan.device.board.platform);
        Ending::BootFailed(BootFailure { halt, next, thread, words, platform: board })
    }

    fn never_started(&mut self) -> Ending {
        // With no time slices, one program's wait keeps the others from starting.
        let running = self.machine.running_thread();
        let process = self.describe(running.actor);
        if let Some(index) = self.waits.iter().position(|wait| wait.thread.process == process) {
            return Ending::Waiting(self.waits.remove(index));
        }
        let unstarted = self.progress.unstarted();
        Ending::NeverStarted {
            programs: unstarted.map(|pid| self.describe(Actor::Program(pid))).collect(),
            thread: self.trace(&running),
            words: self.output.boot_complaints(),
        }
    }

    /// `Session::finish` adds the doubts.
    fn booted(&self) -> Ending {
        let mut stages: Vec<&str> = self.plan.device.boot_code().map(stage_name).collect();
        stages.extend(self.plan.device.kernel().map(|_| "the kernel"));
        Ending::Booted {
            stages,
            programs: self.plan.program_pids().count(),
            waits: self.waits.clone(),
            doubts: Vec::new(),
            copies_log_to_usb: self.progress.copies_log_to_usb,
        }
    }
}
