//! Finds the threads that wait for something that will never come.

use std::time::Duration;

use xousimg::Severity;
use xousimg_emulator::{Actor, Awaited, Thread};

use super::Session;
use crate::backtrace::ThreadTrace;
use crate::moment::{Moment, RunLimit};
use crate::outcome::{Ending, ServerWait};

/// How long another process has to start a server that the subject waits for.
const MISSING_SERVER_LIMIT: RunLimit =
    RunLimit { time: Duration::from_secs(20), instructions: u64::MAX };

impl Session {
    /// The ending for a subject that will never run again.
    pub(super) fn subject_is_blocked(&self, pid: u32) -> Ending {
        let own = self.machine.waiting_threads(pid);
        let has_asked = own.iter().any(|thread| matches!(thread.awaits, Some(Awaited::Reply(_))));
        let mut wait = self.server_wait(pid);
        if wait.is_none() && has_asked {
            // The server that the subject has asked may itself be waiting for a server.
            wait = self.server_waits().pop();
            wait.iter_mut().for_each(|wait| wait.threads.extend(self.traces(&own)));
        }
        let process = self.owner(Actor::Program(pid));
        wait.map_or_else(
            || Ending::Deadlock { process, threads: self.traces(&own) },
            Ending::MissingServer,
        )
    }

    /// A board's own services may keep it busy for ever, so the subject is also watched separately.
    pub(super) fn when_subject_stands_still(&mut self, pid: u32) -> Option<Ending> {
        let turns = self.machine.turns_of(pid);
        let has_run =
            turns != self.findings.subject_turns || self.machine.actor() == Actor::Program(pid);
        if !has_run
            && !self.findings.subject_ran.is_older_than(&MISSING_SERVER_LIMIT, &self.machine)
        {
            return None;
        }
        (self.findings.subject_turns, self.findings.subject_ran) =
            (turns, Moment::of(&self.machine));
        (!has_run && are_blocked_forever(&self.machine.waiting_threads(pid)))
            .then(|| self.subject_is_blocked(pid))
    }

    /// The threads of each of the user's programs in which a thread waits for a lock or a reply. A
    /// release's services come with no ELF files.
    pub(super) fn blocked_programs(&self) -> Vec<ThreadTrace> {
        let is_blocked = |thread: &Thread| {
            matches!(
                thread.awaits,
                Some(Awaited::Mutex | Awaited::Notification { .. } | Awaited::Reply(_))
            )
        };
        let is_users = |&pid: &u32| {
            self.firmware.is_app(Actor::Program(pid)) || self.firmware.symbols_of(pid).is_some()
        };
        let mut traces = Vec::new();
        for pid in self.firmware.program_pids().filter(is_users) {
            let threads = self.machine.waiting_threads(pid);
            if threads.iter().any(is_blocked) {
                traces.extend(self.traces(&threads));
            }
        }
        traces
    }

    /// The first thread of each program that waits for a server to exist.
    pub(super) fn server_waits(&self) -> Vec<ServerWait> {
        self.firmware.program_pids().filter_map(|pid| self.server_wait(pid)).collect()
    }

    /// Warns once, in a run that goes on or passes despite those waits.
    pub(super) fn warn_of_server_waits(&mut self) {
        if self.findings.has_warned_of_servers {
            return;
        }
        for wait in self.server_waits() {
            self.findings.has_warned_of_servers = true;
            let mut warning = wait.error();
            warning.severity = Severity::Warning;
            self.notices.problem(warning);
        }
    }

    fn server_wait(&self, pid: u32) -> Option<ServerWait> {
        let threads = self.machine.waiting_threads(pid);
        let (index, server) =
            threads.iter().enumerate().find_map(|(index, it)| match &it.awaits {
                Some(Awaited::Server(name)) => Some((index, name.clone())),
                _ => None,
            })?;
        let mut threads = self.traces(&threads);
        Some(ServerWait { server, waiter: threads.remove(index), threads })
    }
}

/// Whether `threads`, which are all of one process, will never run again.
fn are_blocked_forever(threads: &[Thread]) -> bool {
    let (mut lacks_a_server, mut relies_on_others) = (false, false);
    for thread in threads {
        match thread.awaits {
            None | Some(Awaited::Time | Awaited::Notification { has_timeout: true }) => {
                return false;
            }
            Some(Awaited::Server(_)) => lacks_a_server = true,
            Some(Awaited::Reply(_) | Awaited::Message) => relies_on_others = true,
            Some(Awaited::Mutex | Awaited::Notification { .. } | Awaited::Thread(_)) => {}
        }
    }
    lacks_a_server || !relies_on_others && !threads.is_empty()
}
