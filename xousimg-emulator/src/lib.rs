//! Emulates the boards that Xous runs on. It is internal to `cargo-xousimg`.

#![allow(dead_code, unused_imports)]

mod address;
mod boards;
mod bus;
mod clock;
mod cpu;
mod devices;
mod event;
mod memory;
mod mmu;
mod start;
mod xous;
