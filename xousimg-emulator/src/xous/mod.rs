//! What the machine knows of Xous: how to load it without its loader, and how to follow it.

mod abi;
mod calls;
pub(crate) mod loader;
mod name_requests;
mod pages;
mod parameters;
mod services;
mod subject;
mod tags;
mod threads;
mod watcher;

pub use self::loader::Launch;
pub use self::parameters::Parameters;
pub use self::subject::Subject;
pub(crate) use self::threads::running_thread;
pub(crate) use self::watcher::{Verdict, Watcher};

/// The page on which the kernel keeps a process's threads.
const CONTEXT_PAGE: u32 = 0xff80_1000;
/// Xous's own bit in the page table entry of a page that is in swap.
const IS_SWAPPED: u32 = 1 << 9;
