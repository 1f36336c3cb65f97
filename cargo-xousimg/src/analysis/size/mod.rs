//! Where an image's flash and RAM go.
//!
//! Every build leaves a `record` of its sections in the `history`. Only the `size` command reads
//! `symbols`, and makes a `breakdown` of them.

mod breakdown;
mod history;
mod record;
mod symbols;
pub mod unnamed;

pub use self::breakdown::{Amount, Breakdown, Change, Limits, NamedAmount};
pub use self::history::History;
pub use self::record::{Area, BuildRecord, Bytes, ProgramRecord, Section};
pub use self::symbols::{Symbol, read_symbols};
