//! Where an image's flash and RAM go.
//!
//! Every build leaves a `record` of its sections in the `history`. Only the `size` command reads
//! `symbols`, and makes a `breakdown` of them.

mod breakdown;
mod history;
mod record;
mod symbols;
pub mod unnamed;

pub use self::breakdown::{Breakdown, BudgetLimits, SizeChange, SizeWithChange, SymbolSize};
pub use self::history::History;
pub use self::record::{AreaUsage, BuildRecord, Footprint, ProgramRecord, SectionSize};
pub use self::symbols::{Symbol, read_symbols};
