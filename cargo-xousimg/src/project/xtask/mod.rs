//! Learns which image an xtask makes, by running it with a stand-in for Cargo.
//!
//! Package lists and features change with each revision of Xous, so this tool knows none. `record`
//! runs the xtask, and `stand_in` logs each of its calls. `builds` and `tools` read those calls,
//! and `table` writes them as the keys of an image.

mod builds;
mod flags;
pub mod in_place;
pub mod record;
pub mod stand_in;
pub mod table;
pub mod tool_values;
mod tools;
