//! The M-mode firmware with which `cargo xousimg` boots the Xous kernel on QEMU's `virt` machine.
//!
//! It does the Xous loader's work, and then stays below the kernel as a [`monitor`]: the devices of
//! a Precursor are not there, so each access to one traps, and is answered in software. It also sees
//! each program's system calls and faults, and tells the tool of them in the [`protocol`].
//!
//! This library is safe code over the [`hardware`] traits, so its tests run anywhere. The program
//! in `machine/` supplies the real hardware. It serves `cargo-xousimg` alone, and has no stable API.

#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

pub mod cpu;
mod devices;
pub mod hardware;
mod instruction;
mod link;
mod loader;
pub mod monitor;
mod paging;
mod processes;
pub mod protocol;
#[cfg(feature = "tool")]
pub mod sources;
mod tags;
mod threads;
