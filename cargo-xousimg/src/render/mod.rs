//! Text for people to read. Nothing here prints.

pub mod diff;
pub mod inspect;
mod table;
