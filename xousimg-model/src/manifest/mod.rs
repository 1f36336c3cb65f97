//! The manifest: its schema, where it is found, and the images that it resolves to.

mod image;
mod locate;
mod read;
pub mod schema;
mod validate;
mod values;

pub use image::{Entry, Image, KERNEL_TARGET, Origin, PROGRAM_TARGET, Part, is_target_file};
pub use locate::Workspace;
pub use read::{Manifest, Source};
