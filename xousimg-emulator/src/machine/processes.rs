//! What a machine can tell of the processes of a Xous kernel.

use super::Machine;
use crate::address::PAGE;
use crate::event::Thread;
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

    /// A count that rises whenever a process runs, unless only to try to connect once more.
    pub fn turns_of(&self, pid: u32) -> u64 {
        self.watcher.as_ref().map_or(0, |watcher| watcher.turns_of(pid))
    }

    /// The bytes of main RAM that a process has mapped.
    pub fn ram_of(&self, pid: u32) -> u64 {
        let space = self.watcher.as_ref().and_then(|watcher| watcher.space_of(pid));
        let pages = space.into_iter().flat_map(|space| space.user_pages(self.cpu.memory()));
        let ram = self.board.banks[0].window;
        pages.filter(|&page| ram.offset_of(page).is_some()).count() as u64 * u64::from(PAGE)
    }

    /// The bytes of main RAM that the board has.
    pub fn ram_len(&self) -> u64 {
        self.board.banks[0].window.len.into()
    }
}
