//! The TOML files that hold a manifest, before any key is given a meaning.

mod source;
mod workspace;

pub use source::Source;
pub use workspace::Workspace;
