//! A module for each command: its flags, and what it does with them.

pub mod args;
pub mod build;
pub mod check;
pub mod clean;
pub mod compat;
pub mod diff;
pub mod doctor;
pub mod exec;
pub mod extract;
pub mod flash;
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
