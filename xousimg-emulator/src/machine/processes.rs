//! A machine's view of the processes of a Xous kernel.

use super::Machine;
use crate::event::Thread;
use crate::irq::line;
use crate::xous::Subject;

impl Machine {
    /// Call this after [`Machine::expect_xous`] or [`Machine::load_xous`].
    pub fn prepare(&mut self, subject: Subject) {
        if let Some(watcher) = &mut self.watcher {
            watcher.prepare(subject);
        }
    }

    /// The threads of a process that do not have the CPU. The one that ran last is the first.
    pub fn waiting_threads(&self, pid: u32) -> Vec<Thread> {
        self.watcher.as_ref().map_or(Vec::new(), |it| it.waiting_threads(&self.cpu, pid))
    }

    /// A count that rises whenever a process runs, except to retry a connection.
    pub fn turns_of(&self, pid: u32) -> u64 {
        self.watcher.as_ref().map_or(0, |watcher| watcher.turns_of(pid))
    }

    /// The PID of the process that has created `xous-log-server`.
    pub fn log_server(&self) -> Option<u32> {
        self.watcher.as_ref()?.services.log_server
    }

    /// A count that rises with each new server, and each connection that the name server makes.
    pub fn set_up_count(&self) -> u64 {
        self.watcher.as_ref().map_or(0, |watcher| watcher.services.set_up_count)
    }

    /// Whether a typed byte would get no further than the log server, which at most echoes it.
    pub fn input_ends_at_log_server(&self) -> bool {
        let keyboard = self.board.keypad_line.map_or(0, |number| line(number, true));
        let services = self.watcher.as_ref().map(|watcher| &watcher.services);
        services.is_some_and(|it| it.input_ends_at_log_server(self.board.console_line))
            && self.cpu.csrs.waking_lines() & keyboard == 0
    }

    /// The bytes of main RAM that a process owns, by the kernel's count.
    pub fn ram_of(&self, pid: u32) -> u64 {
        let owners = self.watcher.as_ref().and_then(|watcher| watcher.page_owners);
        owners.map_or(0, |owners| owners.bytes_of(pid, self.cpu.memory()))
    }

    /// The bytes of main RAM that the board has.
    pub fn ram_len(&self) -> u64 {
        self.board.banks[0].window.len.into()
    }
}
