//! A second thread, which reads, hashes and writes files while the first packs and signs.

use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Work that is done by whichever thread reaches it first.
pub struct Pending<T>(Arc<Mutex<PendingState<T>>>);

struct PendingState<T> {
    work: Option<Box<dyn FnOnce() -> T + Send>>,
    result: Option<T>,
}

impl<T> Pending<T> {
    pub fn done(result: T) -> Pending<T> {
        Pending(Arc::new(Mutex::new(PendingState { work: None, result: Some(result) })))
    }

    pub fn take(self) -> T {
        self.finish().result.take().expect("the work did not panic")
    }

    pub fn get(&self) -> T
    where
        T: Clone,
    {
        self.finish().result.clone().expect("the work did not panic")
    }

    /// Works from the end, so that this thread does the work that the worker has not reached.
    pub fn take_all(all: Vec<Pending<T>>) -> Vec<T> {
        let mut results: Vec<T> = all.into_iter().rev().map(Pending::take).collect();
        results.reverse();
        results
    }

    fn finish(&self) -> MutexGuard<'_, PendingState<T>> {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(work) = state.work.take() {
            state.result = Some(work());
        }
        state
    }
}

/// One thread serves a whole command, because starting one can take as long as a hash does.
pub struct Worker {
    sender: Sender<Box<dyn FnOnce() + Send>>,
}

impl Worker {
    pub fn start() -> Worker {
        let (sender, queue) = channel::<Box<dyn FnOnce() + Send>>();
        // If no thread can be started, each piece of work is done when its result is asked for.
        drop(std::thread::Builder::new().spawn(move || queue.into_iter().for_each(|work| work())));
        Worker { sender }
    }

    pub fn queue<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Pending<T> {
        let state = Arc::new(Mutex::new(PendingState { work: Some(Box::new(work)), result: None }));
        let theirs = Pending(state.clone());
        drop(self.sender.send(Box::new(move || drop(theirs.finish()))));
        Pending(state)
    }
}
