//! What a run has found out about its programs, and may have to report.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Actor, Thread, Unanswered};

use super::pending_ending::PendingEnding;
use crate::moment::Moment;
use crate::outcome::{DeviceWait, Ending, SyscallFailure};

#[derive(Default, Serialize, Deserialize)]
pub struct Findings {
    /// The devices that have been warned of, by name. `None` is an address that has no device.
    pub warned_devices: BTreeSet<Option<String>>,
    pub has_warned_of_servers: bool,
    /// Each program that has used a device that is not emulated, with the first such device.
    pub used_unemulated_device: BTreeMap<Actor, String>,
    pub waits: Vec<DeviceWait>,
    /// Failures in a boot check that might not happen on a device.
    pub inconclusive_failures: Vec<Ending>,
    /// Each program's latest failure of each kind.
    pub syscall_failures: Vec<(SyscallFailure, Thread)>,
    /// The other threads of a process that the kernel is ending for a fault.
    pub threads_at_fault: Option<Vec<Thread>>,
    /// The subject's threads as it exits. The first is the thread that asks to exit.
    pub threads_at_exit: Vec<Thread>,
    /// The first event that has failed the run, even if the run had just reached its goal.
    pub failure: Option<PendingEnding>,
    pub crashed_thread: Option<Thread>,
    /// The last transfer that no part has answered.
    pub unanswered: Option<(Unanswered, Moment)>,
    pub last_output: Moment,
    /// How many turns the subject had when it was last seen to have run, and when that was.
    pub subject_turns: u64,
    pub subject_ran: Moment,
}

impl Findings {
    pub fn add_failure(&mut self, failure: SyscallFailure, thread: Thread) {
        self.forget_failure(&failure, thread.actor);
        self.syscall_failures.push((failure, thread));
    }

    pub fn forget_failure(&mut self, failure: &SyscallFailure, actor: Actor) {
        self.syscall_failures.retain(|(known, by)| !(known.is_like(failure) && by.actor == actor));
    }

    /// A test that has passed has handled every earlier refusal.
    pub fn forget_refusals(&mut self) {
        self.syscall_failures.retain(|(it, _)| matches!(it, SyscallFailure::Disconnected(_)));
    }
}
