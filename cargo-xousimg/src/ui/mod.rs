//! Everything that is printed.

pub mod progress;
pub mod redact_keys;
pub mod terminal;
