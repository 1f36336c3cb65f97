//! The other commands.

mod compat;
mod flash;
mod flash_files;
mod image_names;
mod init;
mod looking_inside;
#[cfg(unix)]
mod serial;
mod size;
