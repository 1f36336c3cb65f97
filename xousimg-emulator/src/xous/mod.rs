//! Loads Xous without its loader, and follows a running Xous kernel.

pub(crate) mod abi;
mod calls;
pub(crate) mod loader;
mod name_requests;
mod page_owners;
mod pages;
mod parameters;
mod servers;
mod services;
mod stacks;
mod subject;
mod tags;
pub(crate) mod threads;
mod watcher;

pub(crate) use self::calls::{ServerAddress, address_in, arguments};
pub use self::loader::Launch;
pub(crate) use self::page_owners::PageOwners;
pub use self::parameters::Parameters;
pub use self::servers::Server;
pub(crate) use self::servers::Servers;
pub(crate) use self::stacks::ThreadStack;
pub use self::subject::Subject;
pub(crate) use self::watcher::{
    ExceptionEffect, Turn, Watcher, is_return_to_kernel, is_swapped_out,
};

/// The PID of the kernel.
pub const KERNEL_PID: u32 = 1;

/// The page on which the kernel keeps a process's threads.
const CONTEXT_PAGE: u32 = 0xff80_1000;
/// Xous's own bit in the page table entry of a page that is in swap.
const IS_SWAPPED: u32 = 1 << 9;
