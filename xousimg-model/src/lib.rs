//! What `cargo-xousimg`, the `xousimg` library and the `xousimg-build` helper share.

pub mod board;
pub mod diagnostic;
#[cfg(feature = "manifest")]
pub mod document;
#[cfg(feature = "manifest")]
pub mod generate;
pub mod layout;
#[cfg(feature = "manifest")]
pub mod lenient;
#[cfg(feature = "manifest")]
pub mod manifest;
#[cfg(feature = "manifest")]
pub mod outline;
#[cfg(feature = "tool")]
#[doc(hidden)]
pub mod sources;
pub mod text;
pub mod units;
