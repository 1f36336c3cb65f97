//! Gives each program exactly its own features: a `unit` for each program, a `plan` of the calls
//! that units share, the `selection` flags of each call, and a `check` of what Cargo reports.

pub mod check;
pub mod plan;
mod reach;
pub mod selection;
pub mod unit;
