//! Gets an ELF file for each compiled program of an image, with the features that it asked for.

mod action;
mod audit;
mod codegen;
pub mod config;
mod driver;
mod helper;
mod invoke;
mod launcher;
mod layers;
mod messages;
mod needs;
mod options;
mod package;
mod packages;
mod place;
mod plan;
mod registry;
mod rustdoc;
mod scripts;
mod selection;
mod site;
mod sysroot;
pub mod targets;
mod test;
mod turn;
mod unit;
pub mod wrapper;

pub use self::action::Action;
pub use self::driver::{Artifact, Cargo, Compilation, VERSION_VARIABLE};
pub use self::options::Options;
pub use self::packages::Packages;
pub use self::site::Site;
pub use self::test::TestCall;
