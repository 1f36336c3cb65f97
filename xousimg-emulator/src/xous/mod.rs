//! What the machine knows of Xous: how to load it without its loader, and how to follow it.

mod launch;
pub(crate) mod loader;
mod pages;
mod tags;
mod threads;
mod watcher;

pub use self::launch::{Launch, Subject};
pub(crate) use self::threads::running_thread;
pub(crate) use self::watcher::{Verdict, Watcher};

/// The page on which the kernel keeps a process's threads.
const CONTEXT_PAGE: u32 = 0xff80_1000;
