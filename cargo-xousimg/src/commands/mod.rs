//! A module for each command: its flags, and what it does with them.

pub mod build;
pub mod check;
pub mod clean;
pub mod compat;
pub mod diff;
pub mod doctor;
pub mod emulator_flags;
pub mod exec;
pub mod extract;
pub mod flags;
pub mod flash;
pub mod image_flags;
pub mod init;
pub mod inspect;
pub mod keygen;
pub mod new;
pub mod run;
pub mod schema;
pub mod sign;
pub mod size;
pub mod test;
pub mod verify;
