//! Gets an ELF file for each compiled program of an image, with the features that it asked for.

mod audit;
pub mod config;
mod driver;
mod helper;
mod invoke;
mod launcher;
mod messages;
mod options;
mod package;
mod packages;
mod plan;
mod registry;
pub mod remap;
mod selection;
pub mod targets;
mod unit;

pub use self::driver::{Artifact, Cargo, Compilation, VERSION_VARIABLE};
pub use self::options::Options;
pub use self::packages::Packages;
