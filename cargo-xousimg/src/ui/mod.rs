//! Everything that is printed.

pub mod colours_only;
pub mod held_text;
pub mod key_bytes;
pub mod message_format;
pub mod outlet;
pub mod progress;
pub mod raw_mode;
pub mod redact_keys;
pub mod terminal;
