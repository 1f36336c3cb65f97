//! Gives each program exactly its own features: a `unit` for each program, a `plan` of the calls
//! that units share, the `selection` flags of each call, and a `check` of what Cargo reports.

pub mod check;
pub mod plan;
mod reach;
pub mod selection;
pub mod unit;

/// The features in `list`, which Cargo splits at commas and spaces.
pub fn split_features(list: &str) -> impl Iterator<Item = &str> {
    list.split([',', ' ']).filter(|word| !word.is_empty())
}
