//! The manifest: its schema, where it is found, and the images that it resolves to.

mod image;
mod read;
pub mod schema;
mod validate;
mod values;

pub use crate::document::{Source, Workspace};
pub use crate::outline::{KERNEL_TARGET, Origin, PROGRAM_TARGET, Part};
pub use image::{Entry, Image, is_target_file};
pub use read::Manifest;
