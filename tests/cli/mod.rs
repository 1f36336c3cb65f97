//! The other commands.

mod compat;
mod directories;
mod explain;
mod flash;
mod flash_files;
mod help;
mod image_names;
mod init;
mod json;
mod looking_inside;
#[cfg(unix)]
mod serial;
mod size;
