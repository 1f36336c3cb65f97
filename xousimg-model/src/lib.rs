//! What `cargo-xousimg`, the `xousimg` library and the `xousimg-build` helper must agree on.
//!
//! A kernel is linked by one of them and packed by another. If the two differed over an address or
//! a tag number, the device would hang with no message, so each such fact is stated once, here:
//!
//! ```
//! use xousimg_model::board::Board;
//!
//! let board = Board::preset("precursor").unwrap();
//! // The argument block follows the signature record, at the start of the kernel's flash.
//! assert_eq!(board.block_address(), Some(0x2098_1000));
//! ```
//!
//! # From the bottom up
//!
//! | Cargo feature | Modules | Needs |
//! |---|---|---|
//! | none | `text`, `units`, `diagnostic`, `layout`, `board`, `build_script_env` | nothing |
//! | `helper` | `document`, `outline`, `generate`, `helper_reader` | a TOML parser |
//! | `utf-16` | more encodings in `text` | encoding_rs |
//! | `manifest` | `manifest` | serde |
//! | `tool` | `sources`, and the manifest's JSON Schema | schemars |
//!
//! A manifest has two readers. `manifest` knows every key and refuses the rest. `helper_reader`
//! compiles inside every kernel build, so it reads only what a build script needs. Both reduce an
//! image to an `Outline`, from which the constants and the linker script follow:
//!
//! ```text
//!            +-> manifest::Image -------+
//! document --+                          +-> outline::Outline -> generate::Generated
//!            +-> HelperReader ----------+
//! ```
//!
//! So a key that changes a constant is a field of `Outline`, which both readers must then fill.
//! Any other key belongs in `manifest` alone.
//!
//! # What is promised
//!
//! The three crates each require exactly their own version of this one, and any release may change
//! it. Other programs should use `xousimg`, which re-exports a few of these types. The members of
//! those types that `xousimg` does not promise are `#[doc(hidden)]`; nothing else here is.

pub mod board;
pub mod build_script_env;
pub mod diagnostic;
#[cfg(feature = "helper")]
pub mod document;
#[cfg(feature = "helper")]
pub mod generate;
#[cfg(feature = "helper")]
pub mod helper_reader;
pub mod layout;
#[cfg(feature = "manifest")]
pub mod manifest;
#[cfg(feature = "helper")]
pub mod outline;
#[cfg(feature = "tool")]
pub mod sources;
pub mod text;
pub mod units;
