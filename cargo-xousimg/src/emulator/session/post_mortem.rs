//! Keeps what a failure's report will need, while it can still be read, and then reports it.

use xousimg::Result;
use xousimg_emulator::{Actor, Exception, Thread};

use super::Session;
use crate::emulator::ending::{EarlyExit, Ending};
use crate::emulator::setback::Cause;

/// In the kernel's panic, whichever of its allocations has failed.
const OUT_OF_MEMORY: &str = "OutOfMemory";

#[derive(Default)]
pub struct Evidence {
    /// The latest of each kind, for each program.
    setbacks: Vec<(Cause, Thread)>,
    /// The threads of a process that the kernel is ending for a fault.
    threads_at_fault: Option<Vec<Thread>>,
    /// Those of the subject as it exits. The one that asks is the first.
    threads_at_exit: Vec<Thread>,
}

impl Session<'_> {
    pub(super) fn note_setback(&mut self, cause: Cause, thread: Thread) {
        self.forget_setback(&cause, thread.actor);
        self.evidence.setbacks.push((cause, thread));
    }

    pub(super) fn forget_setback(&mut self, cause: &Cause, actor: Actor) {
        self.evidence.setbacks.retain(|(known, by)| !(known.is_like(cause) && by.actor == actor));
    }

    /// A test that has passed has coped with them.
    pub(super) fn forget_refusals(&mut self) {
        self.evidence.setbacks.retain(|(cause, _)| matches!(cause, Cause::Disconnected(_)));
    }

    /// `thread` asks for the subject to end.
    pub(super) fn look_at_exit(&mut self, thread: Thread) {
        self.output.libtest.read_running_tests(&self.machine);
        self.evidence.threads_at_exit = self.other_threads(&thread);
        self.evidence.threads_at_exit.insert(0, thread);
    }

    /// Call this after each slice.
    pub(super) fn look_at_open_fault(&mut self) {
        let Some((_, thread)) = self.machine.open_fault() else {
            self.evidence.threads_at_fault = None;
            return;
        };
        if self.evidence.threads_at_fault.is_none() {
            self.evidence.threads_at_fault = Some(self.other_threads(thread));
            self.output.libtest.read_running_tests(&self.machine);
        }
    }

    pub(super) fn crash(&self, exception: Exception, thread: &Thread) -> Ending {
        let mut threads = vec![thread.clone()];
        let others = self.evidence.threads_at_fault.clone();
        threads.extend(others.unwrap_or_else(|| self.other_threads(thread)));
        Ending::crash(exception, thread, self.traces(&threads))
    }

    fn other_threads(&self, thread: &Thread) -> Vec<Thread> {
        let Actor::Program(pid) = thread.actor else { return Vec::new() };
        let mut threads = self.machine.waiting_threads(pid);
        threads.retain(|other| other.tid != thread.tid);
        threads
    }

    /// Reports what has led to `ending`, and returns a more telling one if there is one.
    pub(super) fn explain(&mut self, ending: Ending) -> Result<Ending> {
        let is_cut_short =
            self.output.libtest.is_unfinished() && !matches!(ending, Ending::Interrupted { .. });
        let ending = match ending {
            Ending::KernelPanic { text } if text.contains(OUT_OF_MEMORY) => self.out_of_ram(),
            Ending::Exit { status } if is_cut_short => self.early_exit(status),
            other => other,
        };
        if is_cut_short {
            let pid = self.plan.subject().map_or(0, |subject| subject.pid);
            // The memory of a process that has ended was read in time.
            if self.machine.ram_of(pid) > 0 {
                self.output.libtest.read_running_tests(&self.machine);
            }
            self.output.print_held_output()?;
            let position = self.output.libtest.position();
            if position.has_later_tests && !matches!(ending, Ending::EarlyExit(_)) {
                let what = format!("{} has ended", self.describe(Actor::Program(pid)));
                self.terminal.report(&position.warning(&what).into());
            }
        }
        if ending.is_failure() && !self.plan.is_trial() {
            for (cause, thread) in &self.evidence.setbacks {
                self.terminal.report(&cause.error(&self.trace(thread)).into());
            }
        }
        Ok(ending)
    }

    fn early_exit(&self, status: u32) -> Ending {
        let mut others = self.traces(&self.evidence.threads_at_exit);
        Ending::EarlyExit(EarlyExit {
            status,
            position: self.output.libtest.position(),
            failed_tests: self.output.libtest.failed_tests(),
            thread: others.remove(0),
            others,
        })
    }

    fn out_of_ram(&self) -> Ending {
        let pids = self.plan.program_pids();
        let pid = pids.max_by_key(|&pid| self.machine.ram_of(pid)).unwrap_or_default();
        Ending::OutOfRam {
            board_len: self.machine.ram_len(),
            process: self.describe(Actor::Program(pid)),
            process_len: self.machine.ram_of(pid),
            threads: self.traces(&self.machine.waiting_threads(pid)),
        }
    }
}
