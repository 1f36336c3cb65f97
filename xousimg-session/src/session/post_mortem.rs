//! Saves the state for a failure's report while it can still be read, and completes the ending.

use std::time::Duration;

use xousimg_emulator::{Actor, Cause, Exception, Thread};

use super::Session;
use crate::outcome::{Crash, EarlyExit, Ending};

/// Appears in the kernel's panic for any failed allocation.
const OUT_OF_MEMORY: &str = "OutOfMemory";
/// A panic that was printed longer ago than this did not cause the crash.
const MAX_PANIC_AGE: Duration = Duration::from_secs(2);

impl Session {
    /// Prints the few bytes that were held back. Leave this out for a run that will be resumed.
    pub fn flush_output(&mut self) {
        self.output.flush(&mut self.notices);
    }

    /// Completes `ending` with the output that followed it, and reports what led to it. `ending` is
    /// from [`Session::advance`], or is the front end's own.
    pub fn finish(&mut self, mut ending: Ending) -> Ending {
        self.machine.finish_measuring();
        self.finish_usb();
        self.report_pins(true);
        self.add_final_output(&mut ending);
        if let Ending::Booted { inconclusive_failures, .. } = &mut ending {
            self.warn_of_server_waits();
            *inconclusive_failures = std::mem::take(&mut self.findings.inconclusive_failures);
            inconclusive_failures.iter_mut().for_each(|failure| self.add_final_output(failure));
        }
        let ending = self.explain(ending);
        let ending = self.explain_by_pins(ending);
        match self.unreached_goal() {
            Some(goal) => ending.before_goal(goal),
            None => ending,
        }
    }

    /// Saves the subject's threads and captured output as `thread` exits the process.
    pub(super) fn save_exit_state(&mut self, thread: Thread) {
        self.output.router.libtest.read_running_tests(&self.machine);
        self.findings.threads_at_exit = self.other_threads(&thread);
        self.findings.threads_at_exit.insert(0, thread);
    }

    /// Call this after each slice.
    pub(super) fn save_fault_state(&mut self) {
        let Some((_, thread)) = self.machine.open_fault() else {
            self.findings.threads_at_fault = None;
            return;
        };
        if self.findings.threads_at_fault.is_none() {
            self.findings.threads_at_fault = Some(self.other_threads(thread));
            self.output.router.libtest.read_running_tests(&self.machine);
        }
    }

    pub(super) fn crash(&self, exception: Exception, thread: &Thread) -> Ending {
        let others = self.findings.threads_at_fault.clone();
        Ending::Crash(Crash {
            exception,
            panic: None,
            overflowed_stack_len: thread.overflowed_stack_len,
            thread: self.trace(thread),
            others: self.traces(&others.unwrap_or_else(|| self.other_threads(thread))),
        })
    }

    fn other_threads(&self, thread: &Thread) -> Vec<Thread> {
        let Actor::Program(pid) = thread.actor else { return Vec::new() };
        let mut threads = self.machine.waiting_threads(pid);
        threads.retain(|other| other.tid != thread.tid);
        threads
    }

    fn add_final_output(&self, ending: &mut Ending) {
        match ending {
            Ending::KernelPanic { text } => text.clone_from(&self.output.kernel_text),
            Ending::OtherExit { process, has_panicked, last_lines, .. } => {
                let Actor::Program(pid) = process.actor else { return };
                *has_panicked = self.output.panicked.contains_key(&pid);
                *last_lines = self.output.hidden_errors_of(pid);
            }
            Ending::Crash(crash) => crash.panic = self.panic_behind(crash),
            Ending::AfterUsing { failure, .. } => self.add_final_output(failure),
            _ => {}
        }
    }

    /// A panic ends in an abort if it cannot unwind, as in an app that has a file of its own.
    fn panic_behind(&self, crash: &Crash) -> Option<Vec<String>> {
        let Actor::Program(pid) = crash.thread.owner.actor else { return None };
        let is_abort =
            matches!(crash.exception.cause, Cause::IllegalInstruction | Cause::Breakpoint);
        let is_recent = |&when: &Duration| self.machine.uptime() - when <= MAX_PANIC_AGE;
        let has_printed_panic = self.output.panicked.get(&pid).is_some_and(is_recent);
        // If the backtrace has the user's own frames, it alone decides.
        let is_panic =
            crash.thread.is_panicking() || has_printed_panic && !crash.thread.has_own_frame();
        (is_abort && is_panic)
            .then(|| if has_printed_panic { self.output.panic_of(pid) } else { Vec::new() })
    }

    /// Reports what has led to `ending`, and returns a more exact ending if there is one.
    fn explain(&mut self, ending: Ending) -> Ending {
        let is_cut_short = self.output.router.libtest.is_unfinished()
            && !matches!(ending, Ending::Interrupted { .. });
        let ending = match ending {
            Ending::KernelPanic { text } if text.contains(OUT_OF_MEMORY) => self.out_of_ram(),
            Ending::Exit { status } if is_cut_short => self.early_exit(status),
            other => other,
        };
        if let Some(pid) = self.policy.subject.filter(|_| is_cut_short) {
            // If the process has ended, its buffers were read just before.
            if self.machine.ram_of(pid) > 0 {
                self.output.router.libtest.read_running_tests(&self.machine);
            }
            self.output.router.print_captured_output(&mut self.notices);
            let position = self.output.router.libtest.position();
            if position.has_later_tests && !matches!(ending, Ending::EarlyExit(_)) {
                let what = format!("{} has ended", self.owner(Actor::Program(pid)));
                self.notices.problem(position.warning(&what));
            }
        }
        if ending.is_failure() && !self.output.router.hides_all() {
            for (failure, thread) in &self.findings.syscall_failures {
                self.notices.problem(failure.error(&self.trace(thread)));
            }
        }
        ending
    }

    fn early_exit(&self, status: u32) -> Ending {
        let mut others = self.traces(&self.findings.threads_at_exit);
        Ending::EarlyExit(EarlyExit {
            status,
            position: self.output.router.libtest.position(),
            failed_tests: self.output.router.libtest.failed_tests(),
            thread: others.remove(0),
            others,
        })
    }

    fn out_of_ram(&self) -> Ending {
        let pids = self.firmware.program_pids();
        let pid = pids.max_by_key(|&pid| self.machine.ram_of(pid)).unwrap_or_default();
        Ending::OutOfRam {
            board_len: self.machine.ram_len(),
            process: self.owner(Actor::Program(pid)),
            process_len: self.machine.ram_of(pid),
            threads: self.traces(&self.machine.waiting_threads(pid)),
        }
    }
}
