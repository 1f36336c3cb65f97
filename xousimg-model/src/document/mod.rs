//! The TOML files that hold a manifest, before any key is given a meaning.
//!
//! Both readers start here, so they agree on which file counts and on what `inherits` does.

mod edits;
mod file;
mod glob;
mod inherit;
mod lookup;
mod members;
mod table;
mod workspace;

pub use file::TomlFile;
#[cfg(feature = "manifest")]
pub(crate) use inherit::Inherited;
pub(crate) use inherit::inherited_keys;
pub use workspace::{CONFIG_FILE, Workspace};

/// A TOML value that knows its span in the file.
pub(crate) type Value<'a> = toml::Spanned<toml::de::DeValue<'a>>;
