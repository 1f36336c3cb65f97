//! Which threads are blocked, and what ends each one's wait. No hardware, and no system calls.

/// The reply to a thread that got what it waited for.
const WOKEN: usize = 0;
const TIMED_OUT: usize = 1;

/// A mutex or condition variable. Every process has the same addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    pub pid: u8,
    pub address: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reason {
    Sleep,
    Lock(Key),
    Wait(Key),
}

struct Blocked<Thread> {
    thread: Thread,
    reason: Reason,
    deadline: Option<u64>,
}

/// Times are in milliseconds. Each thread that is handed in gets exactly one reply.
pub struct Waiters<Thread> {
    /// Oldest first. The kernel lets only about a hundred threads wait on one server.
    blocked: Vec<Blocked<Thread>>,
    /// Unlocks that came before the message of the thread that they are for.
    early_unlocks: Vec<Key>,
    reply: fn(Thread, usize),
}

impl<Thread> Waiters<Thread> {
    /// `reply` resumes a thread with a value.
    pub fn new(reply: fn(Thread, usize)) -> Waiters<Thread> {
        Waiters { blocked: Vec::new(), early_unlocks: Vec::new(), reply }
    }

    pub fn sleep(&mut self, thread: Thread, duration: u64, now: u64) {
        self.block(thread, Reason::Sleep, Some(now + duration));
    }

    /// For a thread that found the mutex taken.
    pub fn lock(&mut self, thread: Thread, key: Key) {
        if let Some(index) = self.early_unlocks.iter().position(|unlocked| *unlocked == key) {
            self.early_unlocks.swap_remove(index);
            (self.reply)(thread, WOKEN);
        } else {
            self.block(thread, Reason::Lock(key), None);
        }
    }

    /// Hands the mutex to the thread that has waited longest.
    pub fn unlock(&mut self, key: Key) {
        if !self.wake_oldest(Reason::Lock(key)) {
            self.early_unlocks.push(key);
        }
    }

    pub fn free_mutex(&mut self, key: Key) {
        self.early_unlocks.retain(|unlocked| *unlocked != key);
    }

    pub fn wait(&mut self, thread: Thread, key: Key, timeout: Option<u64>, now: u64) {
        self.block(thread, Reason::Wait(key), timeout.map(|timeout| now + timeout));
    }

    /// Wakes `wanted` waiters, or all if that is 0, and tells `thread` at once how many it woke.
    /// `std` loses count of its waiters if a notifier is kept for one that is on its way.
    pub fn notify(&mut self, thread: Thread, key: Key, wanted: usize) {
        let mut woken = 0;
        while (wanted == 0 || woken < wanted) && self.wake_oldest(Reason::Wait(key)) {
            woken += 1;
        }
        (self.reply)(thread, woken);
    }

    /// No waiter may be left for the next condition variable at the same address.
    pub fn free_condition(&mut self, key: Key) {
        while self.wake_oldest(Reason::Wait(key)) {}
    }

    /// Resumes each thread whose time has come, earliest first.
    pub fn expire(&mut self, now: u64) {
        while let Some(deadline) = self.next_deadline().filter(|&deadline| deadline <= now) {
            let index = self.blocked.iter().position(|one| one.deadline == Some(deadline));
            self.give_up(index.expect("the deadline is some thread's"));
        }
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.blocked.iter().filter_map(|one| one.deadline).min()
    }

    fn block(&mut self, thread: Thread, reason: Reason, deadline: Option<u64>) {
        self.blocked.push(Blocked { thread, reason, deadline });
    }

    /// Returns whether a thread was waiting.
    fn wake_oldest(&mut self, reason: Reason) -> bool {
        let Some(index) = self.blocked.iter().position(|one| one.reason == reason) else {
            return false;
        };
        self.resume(index, WOKEN);
        true
    }

    fn give_up(&mut self, index: usize) {
        let value = match self.blocked[index].reason {
            Reason::Sleep | Reason::Lock(_) => WOKEN,
            Reason::Wait(_) => TIMED_OUT,
        };
        self.resume(index, value);
    }

    fn resume(&mut self, index: usize, value: usize) {
        (self.reply)(self.blocked.remove(index).thread, value);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    const KEY: Key = Key { pid: 4, address: 0x100 };
    const SAME_ADDRESS: Key = Key { pid: 5, ..KEY };

    /// Holds its reply, once it has one.
    type Thread = Cell<Option<usize>>;

    fn waiters<'a>() -> Waiters<&'a Thread> {
        Waiters::new(|thread, value| assert_eq!(thread.replace(Some(value)), None))
    }

    fn replies<const N: usize>(threads: &[Thread; N]) -> [Option<usize>; N] {
        threads.each_ref().map(Cell::get)
    }

    #[test]
    fn a_sleep_ends_on_its_millisecond_and_leaves_no_alarm() {
        let (threads, mut waiters) = (<[Thread; 2]>::default(), waiters());
        waiters.sleep(&threads[0], 30, 100);
        waiters.sleep(&threads[1], 10, 100);
        waiters.expire(109);
        assert_eq!((replies(&threads), waiters.next_deadline()), ([None, None], Some(110)));
        waiters.expire(110);
        assert_eq!((replies(&threads), waiters.next_deadline()), ([None, Some(0)], Some(130)));
        waiters.expire(500);
        assert_eq!((replies(&threads), waiters.next_deadline()), ([Some(0); 2], None));
    }

    #[test]
    fn a_mutex_goes_to_the_oldest_waiter_of_its_own_process() {
        let (threads, mut waiters) = (<[Thread; 3]>::default(), waiters());
        waiters.lock(&threads[0], SAME_ADDRESS);
        waiters.lock(&threads[1], KEY);
        waiters.lock(&threads[2], KEY);
        waiters.unlock(KEY);
        assert_eq!((replies(&threads), waiters.next_deadline()), ([None, Some(0), None], None));
    }

    #[test]
    fn an_early_unlock_serves_one_lock_unless_the_mutex_is_freed() {
        let (threads, mut waiters) = (<[Thread; 3]>::default(), waiters());
        waiters.unlock(KEY);
        waiters.unlock(SAME_ADDRESS);
        waiters.free_mutex(SAME_ADDRESS);
        waiters.lock(&threads[0], KEY);
        waiters.lock(&threads[1], KEY);
        waiters.lock(&threads[2], SAME_ADDRESS);
        assert_eq!(replies(&threads), [Some(0), None, None]);
    }

    #[test]
    fn a_timed_wait_ends_once_whichever_comes_first() {
        let (threads, mut waiters) = (<[Thread; 3]>::default(), waiters());
        waiters.wait(&threads[0], KEY, Some(5), 0);
        waiters.wait(&threads[1], KEY, Some(50), 0);
        waiters.expire(6);
        waiters.notify(&threads[2], KEY, 1);
        assert_eq!(replies(&threads), [Some(TIMED_OUT), Some(WOKEN), Some(1)]);
        assert_eq!(waiters.next_deadline(), None);
    }

    #[test]
    fn a_notification_is_answered_at_once_and_not_kept() {
        let (threads, mut waiters) = (<[Thread; 4]>::default(), waiters());
        waiters.wait(&threads[0], KEY, None, 0);
        waiters.wait(&threads[1], SAME_ADDRESS, None, 0);
        waiters.notify(&threads[2], KEY, 2);
        waiters.wait(&threads[3], KEY, None, 0);
        assert_eq!(replies(&threads), [Some(WOKEN), None, Some(1), None]);
        waiters.free_condition(KEY);
        assert_eq!(replies(&threads), [Some(WOKEN), None, Some(1), Some(WOKEN)]);
    }

    #[test]
    fn a_count_of_zero_wakes_all() {
        let (threads, mut waiters) = (<[Thread; 3]>::default(), waiters());
        waiters.wait(&threads[0], KEY, None, 0);
        waiters.wait(&threads[1], KEY, None, 0);
        waiters.notify(&threads[2], KEY, 0);
        assert_eq!(replies(&threads), [Some(WOKEN), Some(WOKEN), Some(2)]);
    }
}
