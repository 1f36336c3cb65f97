//! From a manifest's images to their files: settings, inputs, packing, then publishing.

mod build;
mod describe;
mod hasher;
mod inputs;
mod overrides;
mod pack;
mod prepare;
mod publish;
mod settings;

pub use self::build::{Finished, Options, adjusted, images};
pub use self::overrides::Overrides;
