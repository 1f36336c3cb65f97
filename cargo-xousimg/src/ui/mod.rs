//! Everything that is printed.

pub mod outputs;
pub mod progress;
pub mod redact_keys;
pub mod terminal;
