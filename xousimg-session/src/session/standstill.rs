//! The endings of a run that has stopped making progress.

use std::time::Duration;

use xousimg_emulator::{Actor, Blocked};

use super::progress::BootPhase;
use super::{Session, Status};
use crate::backtrace::ThreadTrace;
use crate::moment::RunLimit;
use crate::outcome::{BootFailure, Ending, Halt};
use crate::usb::UsbStatus;

/// A boot check waits this long for a device that has begun to enumerate.
const ENUMERATION_LIMIT: RunLimit =
    RunLimit { time: Duration::from_secs(20), instructions: 2_000_000_000 };

impl Session {
    /// The ending for a run that has reached the front end's timeout of `after`. `None` if the run
    /// has an ending of its own already, and only prints its last lines.
    pub fn time_out(&self, after: Duration) -> Option<Ending> {
        self.pending_ending.is_none().then(|| Ending::Timeout {
            after,
            subject: self.policy.subject.map(|pid| self.owner(Actor::Program(pid))),
            threads: self.threads(),
            waits: self.findings.waits.clone(),
            toggling: self.machine.toggling_pins().iter().collect(),
            awaited: self.machine.awaited_pins(),
        })
    }

    pub(super) fn when_blocked(&mut self, how: Blocked) -> Status {
        let has_kernel = self.progress.has_kernel_started();
        let is_idle = has_kernel && how == Blocked::Sleeping;
        if is_idle && let Some(pid) = self.policy.subject {
            return Status::Over(self.subject_is_blocked(pid));
        }
        if is_idle && self.progress.phase() == BootPhase::StartingPrograms {
            return Status::Over(self.never_started());
        }
        let ignores_input = self.output.has_wiped || !self.machine.can_be_interrupted_by_input();
        if is_idle || !ignores_input {
            // A blocked machine will not become any more ready, so type now.
            let (input, port) = self.console();
            if input.type_into(port, true) {
                return Status::Running;
            }
            if self.policy.awaits_usb_clients && self.is_reached_by_usb() && !ignores_input {
                return Status::AwaitsInput;
            }
            // A pipe may stay open for good, so it is waited for only if a program could read it.
            let has_reader = !ignores_input
                && match self.output.router.has_usb_console() {
                    true => self.port_state().is_listening,
                    false => !self.machine.input_ends_at_log_server(),
                };
            if self.input.may_get_more() && (has_reader || self.input.is_live) {
                if is_idle && self.input.is_live {
                    self.warn_of_server_waits();
                }
                if !self.port_state().is_listening {
                    self.explain_silence();
                }
                return Status::AwaitsInput;
            }
        }
        Status::Over(match how {
            _ if !has_kernel => self.boot_code_has_ended(Halt::Stopped),
            Blocked::Sleeping if self.policy.ends_once_booted => self.booted(),
            Blocked::Sleeping => {
                let has_unread_input = !self.input.has_ended
                    || self.input.has_untyped()
                    || self.port_state().unread > 0;
                let wait = self.server_waits().pop();
                let idle = || Ending::Idle { has_unread_input, blocked: self.blocked_programs() };
                wait.map_or_else(idle, Ending::MissingServer)
            }
            _ => Ending::Stuck { thread: self.trace(&self.machine.running_thread()) },
        })
    }

    /// Whether time should pass for the script in a machine that is blocked. Boot code that has
    /// failed is not waited for.
    pub(super) fn may_be_woken(&self) -> bool {
        let has_failed = self.output.has_wiped || self.progress.phase() == BootPhase::Booting;
        !has_failed || self.machine.can_be_interrupted_by_input()
    }

    pub(super) fn when_overdue(&mut self) -> Option<Ending> {
        if let Some(pid) =
            self.policy.subject.filter(|_| self.progress.phase() == BootPhase::Running)
        {
            return self.when_subject_stands_still(pid);
        }
        if !self.progress.is_overdue(&self.machine, self.policy.ends_once_booted) {
            return None;
        }
        match self.progress.phase() {
            // For example, boot1 waits at its prompt.
            BootPhase::Booting if self.port_state().is_listening && self.expects_input() => None,
            BootPhase::Booting => Some(self.boot_code_has_ended(Halt::Overdue)),
            BootPhase::StartingPrograms => Some(self.never_started()),
            BootPhase::Running
                if self.usb.host.status() == UsbStatus::Enumerating
                    && !self.progress.has_run_for(&ENUMERATION_LIMIT, &self.machine) =>
            {
                None
            }
            BootPhase::Running => Some(self.booted()),
        }
    }

    pub(super) fn expects_input(&self) -> bool {
        let is_taking_it = self.input.has_untyped() && self.port_state().unread == 0;
        is_taking_it || self.input.may_get_more() || self.policy.awaits_usb_clients
    }

    /// The running thread, then the subject's threads, or else every program's.
    pub(super) fn threads(&self) -> Vec<ThreadTrace> {
        let running = self.machine.running_thread();
        let is_only_idle =
            running.actor == Actor::Kernel && self.progress.phase() == BootPhase::Running;
        let mut threads = Vec::from_iter((!is_only_idle).then_some(running));
        for pid in self.firmware.program_pids() {
            if self.policy.subject.is_none_or(|subject| subject == pid) {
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
        let is_program = self.stage().is_some_and(|stage| stage.is_bare_metal);
        let halt = match halt {
            _ if thread.is_panicking() => Halt::Panicked,
            _ if self.output.has_wiped => Halt::Wiped,
            other => other,
        };
        let is_booting = self.progress.phase() == BootPhase::Booting;
        let next = self.stages().nth(self.progress.stage() + 1).filter(|_| is_booting);
        let is_plain_end = halt == Halt::Stopped || halt == Halt::SwitchedOff && is_program;
        if next.is_none() && is_plain_end {
            return if self.policy.ends_once_booted {
                self.booted()
            } else {
                Ending::Stopped { thread }
            };
        }
        let (last_lines, refuses_on_screen) =
            (self.output.last_boot_lines(), self.firmware.refuses_on_screen);
        Ending::BootFailed(BootFailure { halt, next, thread, last_lines, refuses_on_screen })
    }

    /// The name in messages of each boot stage, then of the kernel.
    fn stages(&self) -> impl Iterator<Item = String> {
        let stages = self.firmware.stages.iter().map(|stage| stage.description.clone());
        stages.chain(self.firmware.has_kernel().then(|| self.owner(Actor::Kernel).to_string()))
    }

    fn never_started(&self) -> Ending {
        // With no time slices, one program's wait keeps the others from starting.
        let running = self.machine.running_thread();
        let owner = self.owner(running.actor);
        if let Some(wait) = self.findings.waits.iter().find(|wait| wait.thread.owner == owner) {
            return Ending::Waiting(wait.clone());
        }
        let unstarted = self.progress.unstarted();
        Ending::NeverStarted {
            programs: unstarted.map(|pid| self.owner(Actor::Program(pid))).collect(),
            thread: self.trace(&running),
            last_lines: self.output.boot_error_lines(),
        }
    }

    /// [`Session::finish`] adds the inconclusive failures.
    pub(super) fn booted(&self) -> Ending {
        Ending::Booted {
            stages: self.stages().collect(),
            programs: self.firmware.program_pids().count(),
            waits: self.findings.waits.clone(),
            inconclusive_failures: Vec::new(),
            copies_log_to_usb: self.progress.copies_log_to_usb,
            usb: self.usb_status(),
        }
    }
}
