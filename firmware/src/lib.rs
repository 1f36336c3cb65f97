//! The M-mode firmware with which `cargo xousimg` boots the Xous kernel on QEMU's `virt` machine.

#![no_std]
#![forbid(unsafe_code)]

pub mod protocol;
#[cfg(feature = "tool")]
pub mod sources;
