//! A run of an emulated board.
//!
//! This crate is internal to `cargo-xousimg`, and has no stable API.

#![allow(missing_docs, reason = "nothing here is public API, and a plain name needs no comment")]

mod input;
mod output;
mod steps;
mod symbols;
pub mod until;

pub use input::Keypad;
pub use output::Decoder;
pub use steps::{Step, parse_button};
pub use symbols::{Frame, Symbols};
