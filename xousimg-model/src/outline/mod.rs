//! The part of an image that decides what a build script gets.

mod format;
mod program;

pub use format::Format;
pub use program::{KERNEL_TARGET, Origin, PROGRAM_TARGET, Part};
