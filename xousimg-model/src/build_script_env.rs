//! How `cargo xousimg`, or a user, tells a build script about its image.
//!
//! Projects keep a copy of the helper, so these names and meanings can never change.

/// Set by the subcommand: a directory with [`CONSTANTS_FILE`], [`HEADER_FILE`] and, if the image
/// has a kernel, [`SCRIPT_FILE`]. The directory is named for its contents, so the variable changes
/// with them.
pub const GENERATED_VARIABLE: &str = "XOUSIMG_GENERATED";
/// Set by a user: the image to build for, where several use a package.
pub const IMAGE_VARIABLE: &str = "XOUSIMG_IMAGE";
/// Set by a user: the file with the manifest, where that is not the workspace's Cargo.toml.
pub const CONFIG_VARIABLE: &str = "XOUSIMG_CONFIG";
/// Set by the helper, so that Cargo's messages show that a build depends on its image.
pub const USED_VARIABLE: &str = "XOUSIMG_HELPER";

/// The generated Rust module.
pub const CONSTANTS_FILE: &str = "xousimg.rs";
/// The generated linker script.
pub const SCRIPT_FILE: &str = "xousimg.x";
/// The generated macro, which the helper appends to the module if it is asked for a header.
pub const HEADER_FILE: &str = "header.rs";
/// The symbol that the macro puts on the header.
pub const HEADER_SYMBOL: &str = "_xousimg_header";

/// A directory within Cargo's target directory. For each image that uses a source or an xtask,
/// `NAME.toml` there is a manifest with only that image, as the subcommand last resolved it. The
/// first line is a comment with the fingerprint of the real manifest.
pub const RESOLVED_DIR: &str = "xousimg-cache/resolved";
