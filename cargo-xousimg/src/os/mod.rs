//! Files and child processes.

pub mod files;
pub mod process;
