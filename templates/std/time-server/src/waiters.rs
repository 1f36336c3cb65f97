//! Which threads are blocked, and what ends each one's wait. No hardware, and no system calls.

/// The reply to a thread that got what it waited for.
const WOKEN: usize = 0;
const TIMED_OUT: usize = 1;

/// `std` counts a waiter before that thread's message gets here, and gives up notifying it after
/// three tries. So a notifier that finds too few is held this long for them, not sent away.
const NOTIFY_PATIENCE_MS: u64 = 20;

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
    Notify { key: Key, wanted: usize, woken: usize },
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
        self.block(thread, Reason::Sleep, Some(at_least(duration, now)));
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
        for (index, notifier) in self.blocked.iter_mut().enumerate() {
            if let Reason::Notify { key: notified, wanted, woken } = &mut notifier.reason
                && *notified == key
            {
                (self.reply)(thread, WOKEN);
                *woken += 1;
                if woken == wanted {
                    let count = *woken;
                    self.resume(index, count);
                }
                return;
            }
        }
        self.block(thread, Reason::Wait(key), timeout.map(|timeout| at_least(timeout, now)));
    }

    /// Wakes `wanted` waiters, or all if that is 0, and tells `thread` how many it woke.
    pub fn notify(&mut self, thread: Thread, key: Key, wanted: usize, now: u64) {
        let mut woken = 0;
        while (wanted == 0 || woken < wanted) && self.wake_oldest(Reason::Wait(key)) {
            woken += 1;
        }
        if woken < wanted {
            let deadline = now + NOTIFY_PATIENCE_MS;
            self.block(thread, Reason::Notify { key, wanted, woken }, Some(deadline));
        } else {
            (self.reply)(thread, woken);
        }
    }

    /// Nothing of it may be left for the next one at the same address.
    pub fn free_condition(&mut self, key: Key) {
        while self.wake_oldest(Reason::Wait(key)) {}
        let is_notifier =
            |reason| matches!(reason, Reason::Notify { key: notified, .. } if notified == key);
        while let Some(index) = self.blocked.iter().position(|one| is_notifier(one.reason)) {
            self.give_up(index);
        }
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

    /// Returns whether there was one.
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
            Reason::Notify { woken, .. } => woken,
        };
        self.resume(index, value);
    }

    fn resume(&mut self, index: usize, value: usize) {
        (self.reply)(self.blocked.remove(index).thread, value);
    }
}

/// Part of the millisecond `now` has already gone, so it does not count.
fn at_least(duration: u64, now: u64) -> u64 {
    now + duration + 1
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
    fn a_sleep_is_never_short_and_leaves_no_alarm() {
        let (threads, mut waiters) = (<[Thread; 2]>::default(), waiters());
        waiters.sleep(&threads[0], 30, 100);
        waiters.sleep(&threads[1], 10, 100);
        waiters.expire(110);
        assert_eq!((replies(&threads), waiters.next_deadline()), ([None, None], Some(111)));
        waiters.expire(111);
        assert_eq!((replies(&threads), waiters.next_deadline()), ([None, Some(0)], Some(131)));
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
        waiters.notify(&threads[2], KEY, 1, 7);
        assert_eq!(replies(&threads), [Some(TIMED_OUT), Some(WOKEN), Some(1)]);
        assert_eq!(waiters.next_deadline(), None);
    }

    #[test]
    fn a_notification_waits_for_a_waiter_that_is_on_its_way() {
        let (threads, mut waiters) = (<[Thread; 4]>::default(), waiters());
        waiters.wait(&threads[0], KEY, None, 0);
        waiters.notify(&threads[1], KEY, 2, 0);
        waiters.wait(&threads[2], SAME_ADDRESS, None, 1);
        assert_eq!(replies(&threads), [Some(WOKEN), None, None, None]);
        waiters.wait(&threads[3], KEY, None, 1);
        assert_eq!(replies(&threads), [Some(WOKEN), Some(2), None, Some(WOKEN)]);
    }

    #[test]
    fn a_notification_that_nobody_came_for_is_forgotten() {
        let (threads, mut waiters) = (<[Thread; 4]>::default(), waiters());
        waiters.notify(&threads[0], KEY, 1, 0);
        waiters.expire(NOTIFY_PATIENCE_MS);
        waiters.notify(&threads[1], SAME_ADDRESS, 1, 30);
        waiters.free_condition(SAME_ADDRESS);
        waiters.wait(&threads[2], KEY, None, 30);
        waiters.wait(&threads[3], SAME_ADDRESS, None, 30);
        assert_eq!(replies(&threads), [Some(0), Some(0), None, None]);
    }

    #[test]
    fn a_count_of_zero_wakes_all() {
        let (threads, mut waiters) = (<[Thread; 3]>::default(), waiters());
        waiters.wait(&threads[0], KEY, None, 0);
        waiters.wait(&threads[1], KEY, None, 0);
        waiters.notify(&threads[2], KEY, 0, 0);
        assert_eq!(replies(&threads), [Some(WOKEN), Some(WOKEN), Some(2)]);
    }
}
