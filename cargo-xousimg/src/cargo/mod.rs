//! Gets an ELF file for each compiled program of an image, with the features that it asked for.

mod build_dir;
mod command;
mod compile;
pub mod config;
mod features;
mod helper;
mod invoke;
mod messages;
pub mod metadata;
mod registry;
pub mod rustc_wrapper;
mod source;
mod sysroot;
pub mod targets;
mod test;

pub use self::command::CargoRunner;
pub use self::command::action::Action;
pub use self::command::options::CargoOptions;
pub use self::compile::{Artifact, Cargo, Compilation, VERSION_VARIABLE};
pub use self::features::split_features;
pub use self::metadata::Packages;
pub use self::source::{SharedTree, SourceWorkspace};
pub use self::test::{Harness, TestCall};
